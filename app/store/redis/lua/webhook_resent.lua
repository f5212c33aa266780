-- Ends a claim under which alerts were sent again. KEYS[1]: the webhook's state.
-- ARGV: the claim's token; where the scan of its alerts goes on; the wait before the next round
--   and the webhook's pause, in milliseconds; then the alerts that have ended.

local state, now = KEYS[1], now_ms()
if redis.call('HGET', state, 'claim') ~= ARGV[1] then return end
redis.call('HSET', state, 'held', 0, 'claim', '', 'paused', now + ARGV[4], 'resend-scan', ARGV[2])
if ARGV[2] == '0' then
  redis.call('HSET', state, 'resend', now + ARGV[3])
  redis.call('HDEL', state, 'resend-scan')
end
if #ARGV > 4 then redis.call('HDEL', state, unpack(ARGV, 5)) end
