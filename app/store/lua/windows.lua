-- Adds and deletes maintenance windows.
-- ARGV: the most there may be; their new version; then pairs of an id and a record, or '' to
--   delete it. Returns 0, and changes nothing, if there is no room.

local windows, service = unpack(KEYS)
local count = redis.call('HLEN', windows)
for at = 3, #ARGV, 2 do
  count = count + (ARGV[at + 1] == '' and 0 or 1) - redis.call('HEXISTS', windows, ARGV[at])
end
if count > tonumber(ARGV[1]) then return 0 end

redis.call('HSET', service, 'windows-version', ARGV[2])
for at = 3, #ARGV, 2 do
  if ARGV[at + 1] ~= '' then redis.call('HSET', windows, ARGV[at], ARGV[at + 1]) end
end
for at = 3, #ARGV, 2 do
  if ARGV[at + 1] == '' then redis.pcall('HDEL', windows, ARGV[at]) end
end
return 1
