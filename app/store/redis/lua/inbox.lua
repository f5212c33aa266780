-- Adds the message ARGV[1] to the inbox in KEYS, which goes unless read within ARGV[2] seconds.

redis.call('RPUSH', KEYS[1], ARGV[1])
redis.call('EXPIRE', KEYS[1], ARGV[2])
