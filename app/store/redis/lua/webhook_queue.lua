-- Queues a page of the log for its webhooks, unless another worker just has.
-- KEYS: marks, webhooks, then each webhook's five keys.
-- ARGV: the cursor before the page; its last; then for each delivery the webhook's number, its
--   id, the alarm's cursor and the record.

local marks, webhooks = KEYS[1], KEYS[2]
if (redis.call('HGET', marks, 'queued') or '0-0') ~= ARGV[1] then return end

local now = now_ms()
for at = 3, #ARGV, 4 do
  local state, queue, _, deliveries = unpack(KEYS, 3 + 5 * ARGV[at], 7 + 5 * ARGV[at])
  if redis.call('HEXISTS', webhooks, ARGV[at + 1]) == 1
    and redis.call('HEXISTS', state, 'disabled') == 0 then
    local name = padded(ARGV[at + 2])
    redis.call('HSET', deliveries, name, ARGV[at + 3])
    redis.call('ZADD', queue, now, name)
  end
end
redis.call('HSET', marks, 'queued', ARGV[2])
