-- Stores one step of the incident engine whole, if its state is still at the version expected:
-- the new state, the events, their deliveries, and the journal without the entries taken.
-- KEYS: the state, the webhooks, then those that the commands name.
-- ARGV: the version expected; the new one; then commands, each as its name, its key's number,
--   how many values follow, and those. DELIVER's key is the first of a webhook's five, and its
--   values are the webhook's id, the delivery's name, its record and how many failed ones to
--   keep. END's key is followed by the log's ids, and its values are pairs of an alarm's id and
--   its ending.
-- Returns 1 if it was stored.

local state, webhooks = KEYS[1], KEYS[2]
if (redis.call('HGET', state, 'version') or '') ~= ARGV[1] then return 0 end
redis.call('HSET', state, 'version', ARGV[2])

local at, now = 3, now_ms()
while at <= #ARGV do
  local name, key, last = ARGV[at], tonumber(ARGV[at + 1]), at + 2 + ARGV[at + 2]
  if name == 'END' then
    for pair = at + 3, last, 2 do
      -- The log's trimming removes an ending with its alarm, and would miss a later one.
      if redis.call('HEXISTS', KEYS[key + 1], ARGV[pair]) == 1 then
        redis.call('HSET', KEYS[key], ARGV[pair], ARGV[pair + 1])
      end
    end
  elseif name ~= 'DELIVER' then
    redis.call(name, KEYS[key], unpack(ARGV, at + 3, last))
  elseif redis.call('HEXISTS', webhooks, ARGV[at + 3]) == 1 then
    local hook, queue, failed, deliveries = unpack(KEYS, key, key + 3)
    redis.call('HSET', deliveries, ARGV[at + 4], ARGV[at + 5])
    if redis.call('HEXISTS', hook, 'disabled') == 0 then
      redis.call('ZADD', queue, now, ARGV[at + 4])
    else -- kept for a retry, or its receiver would have half of a story
      redis.call('ZADD', failed, 0, ARGV[at + 4])
      if redis.call('ZCARD', failed) > tonumber(ARGV[at + 6]) then
        redis.call('HDEL', deliveries, redis.call('ZPOPMIN', failed)[1])
      end
    end
  end
  at = last + 1
end
return 1
