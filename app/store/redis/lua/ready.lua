-- Makes a write that changes nothing, so Redis refuses this whenever it would refuse a commit.
-- ARGV: the key layout's version. Returns the stored one.

redis.call('HSETNX', KEYS[1], 'layout', ARGV[1])
return tonumber(redis.call('HGET', KEYS[1], 'layout'))
