-- Up to ARGV[2] members of each index in KEYS, from the bound ARGV[1].

local found = {}
for i, key in ipairs(KEYS) do
  found[i] = redis.call('ZRANGEBYLEX', key, ARGV[1], '+', 'LIMIT', 0, ARGV[2])
end
return found
