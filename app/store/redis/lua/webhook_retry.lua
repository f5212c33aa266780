-- Enables a webhook and makes its failed and waiting deliveries due now, oldest first.
-- KEYS: webhooks, then the webhook's five keys. ARGV[1]: its id. Returns how many.

local webhooks, state, queue, failed = unpack(KEYS)
if redis.call('HEXISTS', webhooks, ARGV[1]) == 0 then return 0 end
redis.call('HSET', state, 'paused', 0)
redis.call('HDEL', state, 'disabled')
local count = redis.call('ZUNIONSTORE', queue, 2, queue, failed, 'WEIGHTS', 0, 0)
redis.pcall('DEL', failed)
return count
