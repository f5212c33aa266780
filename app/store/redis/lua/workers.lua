-- Notes that the worker ARGV[1] is there, and returns all that were within ARGV[2] milliseconds.

local now = now_ms()
redis.call('ZADD', KEYS[1], now, ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - ARGV[2])
redis.call('ZREMRANGEBYSCORE', KEYS[1], now + ARGV[2], '+inf') -- the clock has gone back
return redis.call('ZRANGE', KEYS[1], 0, -1)
