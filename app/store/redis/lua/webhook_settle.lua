-- Records how an attempt went, if the claim still stands. KEYS: the webhook's five keys.
-- ARGV: the claim's token; the delivery's name; its new status; its new record; the wait before
--   its next attempt and the webhook's pause, in milliseconds; '1' to disable the webhook; how
--   many failed deliveries to keep; the error, or '';
--   for Alertmanager, the alert's name, its record or '' if it has
--   ended, and the wait before alerts are sent again. A wait of -1 keeps the delivery's place.

local state, queue, failed, deliveries, delivered = unpack(KEYS)
local claim, name, status, record, wait, pause, disable, keep, fault, alert, firing, every = unpack(ARGV)
if redis.call('HGET', state, 'claim') ~= claim then return end

local now = now_ms()
redis.call('HSET', state, 'held', 0, 'claim', '', 'paused', now + pause)
if disable == '1' then redis.call('HSET', state, 'disabled', 1) end

if status == 'delivered' then redis.call('HDEL', state, 'error') end
if fault ~= '' then redis.call('HSET', state, 'error', fault) end

if firing and firing ~= '' then
  redis.call('HSET', state, 'firing:' .. alert, firing)
  redis.call('HSETNX', state, 'resend', now + every)
elseif alert then
  redis.call('HDEL', state, 'firing:' .. alert)
end

if status == 'pending' then
  redis.call('HSET', deliveries, name, record)
  if wait ~= '-1' then redis.call('ZADD', queue, now + wait, name) end
elseif status ~= 'failed' then
  if status == 'delivered' then
    redis.call('LPUSH', delivered, record)
    redis.call('LTRIM', delivered, 0, 99)
  end
  redis.call('HDEL', deliveries, name)
  redis.call('ZREM', queue, name)
else
  redis.call('HSET', deliveries, name, record)
  redis.call('ZADD', failed, 0, name)
  if redis.call('ZCARD', failed) > tonumber(keep) then
    redis.call('HDEL', deliveries, redis.call('ZPOPMIN', failed)[1])
  end
  redis.call('ZREM', queue, name)
end
