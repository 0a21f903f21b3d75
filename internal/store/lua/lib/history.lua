-- With retention, the list history has "id mark time counted subject" for each
-- message, in the order of delivery. The mark is the last ID issued by then, so
-- marks rise even where a scheduled message comes late. In meta, forgotten
-- counts the entries that were trimmed, and forgotten_mark and forgotten_at are
-- the last of those.

local function parseEntry(entry)
  local id, mark, time, counted, subject = string.match(entry, '^(%d+) (%d+) (%d+) (%d) (.*)$')
  return id or '0', tonumber(mark or '0'), tonumber(time or '0'), counted == '1', subject or ''
end

-- readForgotten also serves a queue with no retention, which keeps nothing.
local function readForgotten()
  if queue.retention == 0 then return 0, tonumber(checked('GET', prefix .. 'nextid')) or 0, now end
  local fields = call('HMGET', KEYS[1], 'forgotten', 'forgotten_mark', 'forgotten_at')
  return tonumber(fields[1] or '0'), tonumber(fields[2] or '0'), tonumber(fields[3] or '0')
end

-- trimHistory returns true if there may be more to trim. A dead letter does not
-- hold the history up.
local function trimHistory()
  local key, count, lastMark, lastTime = prefix .. 'history', 0, 0, 0
  for _, window in ipairs({1, SLICE - 1}) do
    local before = count
    for _, entry in ipairs(checked('LRANGE', key, int(count), int(count + window - 1))) do
      local id, mark, time = parseEntry(entry)
      local left = call('PTTL', prefix .. 'message:' .. id)
      if left >= 0 or left == -1 and time + queue.retention > now then break end
      count, lastMark, lastTime = count + 1, mark, time
    end
    if count == before then break end
  end
  if count > 0 then
    call('LTRIM', key, int(count), '-1')
    call('HINCRBY', KEYS[1], 'forgotten', int(count))
    call('HSET', KEYS[1], 'forgotten_mark', int(lastMark), 'forgotten_at', int(lastTime))
  end
  return count == SLICE
end
