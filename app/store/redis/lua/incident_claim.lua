-- Gives the journal's first entries to the one worker that runs the incident engine. The lease
-- only saves work: the state's version is what keeps two workers from both committing.
-- ARGV: the worker's token; the lease, the lull that ends a burst of entries and the longest wait
--   for one, in milliseconds; how many entries.
-- Returns nothing if another worker has the lease. Else the state's version, the maintenance
-- windows' version, the entries, and 1 if a burst is still coming in.

local state, journal, service = unpack(KEYS)
local token, lease, lull, longest, limit = ARGV[1], ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
local holder, held, windows = unpack(redis.call('HMGET', service, 'engine', 'engine-held', 'windows-version'))
local now = now_ms()
local left = tonumber(held or 0) - now
if holder ~= token and left > 0 and left <= tonumber(lease) then return end
if holder ~= token or left < lease * 0.7 then
  redis.call('HSET', service, 'engine', token, 'engine-held', now + lease)
end

local function age(entry) return now - string.match(entry[1], '%d+') end
local version = redis.call('HGET', state, 'version') or ''
local first = redis.call('XRANGE', journal, '-', '+', 'COUNT', 1)[1]
if first and age(first) >= 0 and age(first) < tonumber(longest) and redis.call('XLEN', journal) < limit then
  local last = redis.call('XREVRANGE', journal, '+', '-', 'COUNT', 1)[1]
  if age(last) < tonumber(lull) and last[2][1] ~= 'action' then return { version, windows or '', {}, 1 } end
end
return { version, windows or '', redis.call('XRANGE', journal, '-', '+', 'COUNT', limit), 0 }
