-- Takes or renews the lease on running the sources, and stores fields under it.
-- ARGV: the worker's token; the lease in milliseconds; then fields and their records, of which an
--   empty one deletes.
-- Returns nothing if another worker has the lease. Else 1 if this one had it already, or 0.

local sources = KEYS[1]
local token, lease = ARGV[1], tonumber(ARGV[2])
local holder, held = unpack(redis.call('HMGET', sources, 'holder', 'held'))
local now = now_ms()
local left = tonumber(held or 0) - now
if holder ~= token and (#ARGV > 2 or (left > 0 and left <= lease)) then return end
if holder ~= token or left < lease * 0.7 then
  redis.call('HSET', sources, 'holder', token, 'held', now + lease)
end
for at = 3, #ARGV, 2 do
  if ARGV[at + 1] == '' then
    redis.call('HDEL', sources, ARGV[at])
  else
    redis.call('HSET', sources, ARGV[at], ARGV[at + 1])
  end
end
return holder == token and 1 or 0
