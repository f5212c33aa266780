-- Notes that some worker can store observations. A pause in the beats is an outage.
-- ARGV: the key layout's version; the longest pause that is none, in milliseconds.
-- Returns the stored layout version, the end of the last outage, the end of the grace after it
-- (both as milliseconds from now, as clocks differ) and the rules' version.

local service, now = KEYS[1], now_ms()
redis.call('HSETNX', service, 'layout', ARGV[1])
local layout, beat, since, grace, rules =
  unpack(redis.call('HMGET', service, 'layout', 'beat', 'since', 'grace', 'rules-version'))
if tonumber(layout) > tonumber(ARGV[1]) then return { tonumber(layout), 0, 0, 0 } end

local pause = now - (beat or now)
if not beat or pause > tonumber(ARGV[2]) then
  since, grace = now, math.max(tonumber(grace or 0), now + 3600000 + 10 * pause)
end
redis.call('HSET', service, 'beat', now, 'since', since, 'grace', grace)
return { tonumber(layout), since - now, grace - now, tonumber(rules or 0) }
