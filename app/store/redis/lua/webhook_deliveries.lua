-- The records of a webhook's deliveries. KEYS: its five keys.
-- ARGV: the status wanted; the first and last place.

local _, queue, failed, deliveries, delivered = unpack(KEYS)
if ARGV[1] == 'delivered' then return redis.call('LRANGE', delivered, ARGV[2], ARGV[3]) end
local names = redis.call('ZRANGE', ARGV[1] == 'pending' and queue or failed, ARGV[2], ARGV[3])
return #names > 0 and redis.call('HMGET', deliveries, unpack(names)) or {}
