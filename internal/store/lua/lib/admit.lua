-- Deciding, before any write, which of a request's messages to publish.
--
-- The hash dedup maps an idempotency key to its first ID, and the sorted set
-- dedup-expiry scores the key with the end of its window.

local function firstWithKey(key)
  local expiry = checked('ZSCORE', prefix .. 'dedup-expiry', key)
  local id = checked('HGET', prefix .. 'dedup', key)
  return expiry and tonumber(expiry) > now and id
end

-- admit takes the sizes of the calls and the extras of their messages. It
-- returns the indexes of the messages to publish, in order, and appends to
-- notes what became of the others.
local function admit(audience, sizes, extras, firstID, notes)
  local tightest, room = nil, math.huge
  for _, consumer in ipairs(audience) do
    if consumer.rules.overflow == 'reject' and consumer.rules.max_backlog - consumer.backlog < room then
      tightest, room = consumer, consumer.rules.max_backlog - consumer.backlog
    end
  end

  local admitted, keys, index, number = {}, {}, 0, 0
  for size in string.gmatch(sizes, '%d+') do
    local before, noted, needed, fits = #admitted, #notes, 0, true
    for _ = 1, tonumber(size) do
      index = index + 1
      local extra = extras[index]
      local key = extra and extra.key
      local original = key and (keys[key] or firstWithKey(key))
      if original then
        notes[#notes + 1] = format('duplicate %d %s', index - 1, original)
      else
        if key then keys[key] = int(firstID + #admitted) end
        admitted[#admitted + 1] = index
        if not (extra and extra.due) then needed = needed + 1 end
        fits = math.max(needed, 1) <= room
      end
    end

    if fits then
      room = room - needed
    else
      while #notes > noted do table.remove(notes) end
      while #admitted > before do
        local extra = extras[table.remove(admitted)]
        if extra and extra.key then keys[extra.key] = nil end
      end
      notes[#notes + 1] = format('full %d %s', number, tightest.name)
    end
    number = number + 1
  end
  return admitted
end
