-- Sums the counts named in ARGV over the partitions' group counts in KEYS.

local sums = {}
for _, key in ipairs(KEYS) do
  for i, count in ipairs(redis.call('HMGET', key, unpack(ARGV))) do
    sums[i] = (sums[i] or 0) + (count or 0)
  end
end
return sums
