-- Stores one step of the incident engine whole, if its state is still at the version expected:
-- the new state, the events, their deliveries, and the journal without the entries taken.
-- KEYS: the state, the webhooks, then those that the commands name.
-- ARGV: the version expected; the new one; then commands, each as its name, its key's number,
--   how many values follow, and those. DELIVER's key is the first of a webhook's five, and its
--   values are the webhook's id, the delivery's name and its record.
-- Returns 1 if it was stored.

local state, webhooks = KEYS[1], KEYS[2]
if (redis.call('HGET', state, 'version') or '') ~= ARGV[1] then return 0 end
redis.call('HSET', state, 'version', ARGV[2])

local at, now = 3, now_ms()
while at <= #ARGV do
  local name, key, last = ARGV[at], tonumber(ARGV[at + 1]), at + 2 + ARGV[at + 2]
  if name ~= 'DELIVER' then
    redis.call(name, KEYS[key], unpack(ARGV, at + 3, last))
  elseif redis.call('HEXISTS', webhooks, ARGV[at + 3]) == 1
    and redis.call('HEXISTS', KEYS[key], 'disabled') == 0 then
    redis.call('HSET', KEYS[key + 3], ARGV[at + 4], ARGV[at + 5])
    redis.call('ZADD', KEYS[key + 1], now, ARGV[at + 4])
  end
  at = last + 1
end
return 1
