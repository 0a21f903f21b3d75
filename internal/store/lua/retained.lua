--include history
--include known
-- Says where the queue's deliveries stand, and lists a part of its history.
--
-- ARGV[2]  the first entry to list, counting the forgotten ones too; or -1 for
--          the first whose mark is at least ARGV[3]
-- ARGV[4]  the most entries to list
-- Returns {
--   the epoch, the last ID issued, how many are scheduled or were cancelled,
--   the first that is scheduled or 0, the time,
--   the retention, how many entries are forgotten,
--   how many are kept, the ID and the mark of the last of those,
--   the number of the first entry listed, the IDs listed, their subjects
-- }

requireQueue()
local history, scheduled = prefix .. 'history', prefix .. 'scheduled'
local forgotten = readForgotten()
local length, limit = checked('LLEN', history), tonumber(ARGV[4])

local function search(wanted)
  local low, high = 0, length
  while low < high do
    local middle = math.floor((low + high) / 2)
    local _, mark = parseEntry(call('LINDEX', history, int(middle)))
    if mark < wanted then low = middle + 1 else high = middle end
  end
  return low
end

local from = ARGV[2] == '-1' and search(tonumber(ARGV[3])) or math.max(0, tonumber(ARGV[2]) - forgotten)
local ids, subjects = {}, {}
for i, entry in ipairs(limit > 0 and call('LRANGE', history, int(from), int(from + limit - 1)) or {}) do
  local id, _, _, _, subject = parseEntry(entry)
  ids[i], subjects[i] = id, subject
end
local lastID, lastMark = parseEntry(call('LINDEX', history, '-1') or '')
local undelivered = checked('ZCARD', scheduled) + tonumber(call('HGET', KEYS[1], 'cancelled') or '0')

return {
  call('HGET', KEYS[1], 'epoch') or '', checked('GET', prefix .. 'nextid') or '0',
  undelivered, call('ZRANGE', scheduled, '0', '0')[1] or '0', now,
  queue.retention, forgotten,
  length, lastID, lastMark,
  forgotten + from, ids, subjects,
}
