-- KEYS: each webhook's five keys.
-- Returns for each: deliveries waiting, failed, whether it is disabled, whether one is due, and
-- why its last attempt failed, if it did.

local found, now = {}, now_ms()
for at = 1, #KEYS, 5 do
  local state, queue, failed = KEYS[at], KEYS[at + 1], KEYS[at + 2]
  local resend = tonumber(redis.call('HGET', state, 'resend') or math.huge) <= now + 1000
  found[#found + 1] = {
    redis.call('ZCARD', queue),
    redis.call('ZCARD', failed),
    redis.call('HEXISTS', state, 'disabled'),
    resend and 1 or #redis.call('ZRANGEBYSCORE', queue, '-inf', now + 1000, 'LIMIT', 0, 1),
    redis.call('HGET', state, 'error') or '',
  }
end
return found
