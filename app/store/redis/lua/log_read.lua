-- ARGV: the cursor to read after; how many; a stream's id or ''; '1' to take the newest; the
--   cursor to read before, or ''.
-- Returns the last cursor trimmed, the log's last cursor, and the entries in the order read.

local log, by_stream, marks = unpack(KEYS)
local after, limit, stream, newest = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == '1'
local before, entries = ARGV[5], {}

if limit == '0' then -- only the two cursors are wanted
elseif stream ~= '' then
  local low, high = '(' .. stream .. '\0' .. padded(after), '(' .. stream .. '\1'
  if before ~= '' then high = '(' .. stream .. '\0' .. padded(before) end
  local members = newest and redis.call('ZREVRANGEBYLEX', by_stream, high, low, 'LIMIT', 0, limit)
    or redis.call('ZRANGEBYLEX', by_stream, low, high, 'LIMIT', 0, limit)
  for _, member in ipairs(members) do
    local cursor = unpadded(string.sub(member, #stream + 2))
    entries[#entries + 1] = redis.call('XRANGE', log, cursor, cursor)[1]
  end
elseif newest then
  entries = redis.call('XREVRANGE', log, before == '' and '+' or '(' .. before, '(' .. after, 'COUNT', limit)
else
  entries = redis.call('XRANGE', log, '(' .. after, '+', 'COUNT', limit)
end

local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
return { redis.call('HGET', marks, 'trimmed') or '0-0', last and last[1] or '0-0', entries }
