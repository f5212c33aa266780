-- Deletes a flushed segment, and its member ARGV[2] of the deadlines. KEYS: those two.
-- One that does not end in ARGV[1] stays: its first append was held up until after the flush.

local last = redis.pcall('LINDEX', KEYS[1], -1)
if type(last) == 'string' and last ~= ARGV[1] then return end
redis.call('ZREM', KEYS[2], ARGV[2])
redis.call('DEL', KEYS[1])
