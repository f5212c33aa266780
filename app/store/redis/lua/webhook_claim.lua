-- Takes a webhook's next delivery. One worker at a time holds a webhook, for ARGV[1] milliseconds
-- unless it renews that, which keeps its messages in order and its rate limit true across replicas.
-- KEYS: webhooks, then the webhook's five keys. ARGV[2]: the claim's token. ARGV[3]: its id.
-- Returns the milliseconds to wait; or the webhook's record, the delivery's name, its record,
-- and whether a retry made it due and whether a later message of its incident waits;
-- or the webhook's record, '' and some of the alerts that are due to be sent again; or nothing.

local webhooks, state, queue, _, deliveries = unpack(KEYS)
local webhook = redis.call('HGET', webhooks, ARGV[3])
local held, paused, disabled, resend, scan =
  unpack(redis.call('HMGET', state, 'held', 'paused', 'disabled', 'resend', 'resend-scan'))
local first, now = redis.call('ZRANGE', queue, 0, 0, 'WITHSCORES'), now_ms()
if not webhook or disabled or not (first[1] or resend) or tonumber(held or 0) > now then return end

local due = math.min(tonumber(first[2] or resend), tonumber(resend or first[2]))
local wait = math.max(tonumber(paused or 0), due) - now
if wait > 0 then return wait end

if resend and tonumber(resend) <= now then
  local page = redis.call('HSCAN', state, scan or '0', 'MATCH', 'firing:*', 'COUNT', 200)
  if not scan and page[1] == '0' and #page[2] == 0 then
    redis.call('HDEL', state, 'resend')
    return 0
  end
  redis.call('HSET', state, 'held', now + ARGV[1], 'claim', ARGV[2])
  return { webhook, '', page }
end

-- An incident's messages are numbered, and none overtakes one that is being retried.
local incident, number = string.match(first[1], '^(.+) (%d+)$')
local earlier = incident and redis.call('ZSCORE', queue, string.format('%s %03d', incident, number - 1))
if earlier then
  redis.call('ZADD', queue, earlier, first[1])
  return 0
end
redis.call('HSET', state, 'held', now + ARGV[1], 'claim', ARGV[2])
local later = incident and redis.call('ZSCORE', queue, string.format('%s %03d', incident, number + 1))
local record = redis.call('HGET', deliveries, first[1]) or ''
return { webhook, first[1], record, first[2] == '0' and 1 or 0, later and 1 or 0 }
