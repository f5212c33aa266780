-- Whether OTLP scopes own stream ids. KEYS: the group counts of each stream's partition.
-- ARGV: for each, its id, a digest of the scope, and 1 to claim the id if it has no owner.
-- Returns for each: 1 if the scope owns it, 0 if another does, -1 if none does.

local answers = {}
for i, key in ipairs(KEYS) do
  local field, scope = 'scope:' .. ARGV[3 * i - 2], ARGV[3 * i - 1]
  local owner = redis.call('HGET', key, field)
  if not owner and ARGV[3 * i] == '1' then
    redis.call('HSET', key, field, scope, 'kept', 1)
    owner = scope
  end
  answers[i] = not owner and -1 or owner == scope and 1 or 0
end
return answers
