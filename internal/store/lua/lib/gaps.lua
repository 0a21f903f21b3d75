--include finish
-- Gaps: messages that a consumer will never get.
--
-- The field gaps of state:<consumer> has one line "reason first last count"
-- for each reason, so any number of losses stays a few lines. A claim moves one
-- to the field report, where it stays until an instance has reported it.

local function recordGap(name, reason, first, last, count)
  local state, lines = prefix .. 'state:' .. name, {}
  for line, why, low, high, n in string.gmatch(call('HGET', state, 'gaps') or '', '((%S+) (%d+) (%d+) (%d+)\n)') do
    if why == reason then
      first, last, count = math.min(first, tonumber(low)), math.max(last, tonumber(high)), count + n
    else
      lines[#lines + 1] = line
    end
  end
  lines[#lines + 1] = format('%s %d %d %d\n', reason, first, last, count)
  call('HSET', state, 'gaps', table.concat(lines))
end

-- miss finishes IDs that the consumer will never get.
local function miss(name, ids, reason)
  if #ids == 0 then return end
  local first, last = math.huge, 0
  for _, id in ipairs(ids) do
    first, last = math.min(first, tonumber(id)), math.max(last, tonumber(id))
  end
  recordGap(name, reason, first, last, #ids)
  finish(name, ids, 'missed')
end

-- missVanished misses IDs whose payloads are gone. One that went before its
-- time was evicted.
local function missVanished(name, ids)
  local expired, evicted, chunks = {}, {}, {}
  for _, id in ipairs(ids) do
    local slot = id % CHUNK
    local chunk = (id - slot) / CHUNK
    chunks[chunk] = chunks[chunk] or redis.pcall('GET', chunkKey(chunk))
    local early = false
    if type(chunks[chunk]) == 'string' then
      local a, b, c, d = string.byte(chunks[chunk], 2 * CHUNK + 4 * slot + 1, 2 * CHUNK + 4 * slot + 4)
      early = d and now < (((a * 256 + b) * 256 + c) * 256 + d) * 1000
    end
    table.insert(early and evicted or expired, id)
  end
  miss(name, expired, 'expired')
  miss(name, evicted, 'evicted')
end
