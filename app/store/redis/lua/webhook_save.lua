-- Stores a webhook's record ARGV[2] under its id ARGV[1]; with no record, deletes all it has.
-- KEYS: webhooks, then the webhook's five keys. ARGV[3]: the most webhooks there may be.
-- Returns 0 if there is no room, or nothing to delete.

local webhooks, id = KEYS[1], ARGV[1]
if ARGV[2] == '' then
  redis.call('DEL', unpack(KEYS, 2))
  return redis.call('HDEL', webhooks, id)
end
if redis.call('HEXISTS', webhooks, id) == 0 and redis.call('HLEN', webhooks) >= tonumber(ARGV[3]) then
  return 0
end
redis.call('HSET', webhooks, id, ARGV[2])
return 1
