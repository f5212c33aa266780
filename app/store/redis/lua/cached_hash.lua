-- Adds and deletes records of a hash that workers keep a copy of.
-- KEYS: that hash, and the service's.
-- ARGV: the most there may be; the field of their version; their new version; then pairs of an id
--   and a record, or '' to delete it. Returns 0, and changes nothing, if there is no room.

local records, service = unpack(KEYS)
local count = redis.call('HLEN', records)
for at = 4, #ARGV, 2 do
  count = count + (ARGV[at + 1] == '' and 0 or 1) - redis.call('HEXISTS', records, ARGV[at])
end
if count > tonumber(ARGV[1]) then return 0 end

redis.call('HSET', service, ARGV[2], ARGV[3])
for at = 4, #ARGV, 2 do
  if ARGV[at + 1] ~= '' then redis.call('HSET', records, ARGV[at], ARGV[at + 1]) end
end
for at = 4, #ARGV, 2 do
  if ARGV[at + 1] == '' then redis.pcall('HDEL', records, ARGV[at]) end
end
return 1
