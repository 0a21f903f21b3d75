-- Deciding, before any write, which of a request's messages to publish.
--
-- The hash dedup maps an idempotency key to its first ID, and the sorted set
-- dedup-expiry scores the key with the end of its window.

local function firstWithKey(key)
  local expiry = checked('ZSCORE', prefix .. 'dedup-expiry', key)
  local id = checked('HGET', prefix .. 'dedup', key)
  return expiry and tonumber(expiry) > now and id
end

-- reserve changes the room that a message takes under the rejecting caps, and
-- returns a consumer that has none for it. A scheduled message takes no room,
-- but needs there to have been some.
local function reserve(r, extra, change, number)
  local full
  for _, consumer in ipairs(r.rejecting) do
    if consumer.call ~= number then consumer.call, consumer.hadRoom = number, consumer.room > 0 end
    if not (extra and extra.due) then consumer.room = consumer.room - change end
    if consumer.room < 0 or not consumer.hadRoom then full = full or consumer end
  end
  return full
end

-- admit returns the indexes of the messages to publish, in order, and appends
-- to notes what became of the others.
local function admit(sizes, routes, extras, firstID, notes)
  local admitted, keys, index, number = {}, {}, 0, 0
  for _, size in ipairs(sizes) do
    local before, noted, refusal = #admitted, #notes, nil
    for _ = 1, size do
      index = index + 1
      local extra, r = extras[index], routes[index]
      local key = extra and extra.key
      local original = key and (keys[key] or firstWithKey(key))
      if original then
        notes[#notes + 1] = format('duplicate %d %s', index - 1, original)
      else
        if key then keys[key] = int(firstID + #admitted) end
        admitted[#admitted + 1] = index
        local full = r.rejecting[1] and reserve(r, extra, 1, number)
        if full then refusal = refusal or format('full %d %s', number, full.name) end
        if r.life == 0 then refusal = format('unmatched %d ', number) end
      end
    end

    if refusal then
      while #notes > noted do table.remove(notes) end
      while #admitted > before do
        local undone = table.remove(admitted)
        local extra = extras[undone]
        reserve(routes[undone], extra, -1, number)
        if extra and extra.key then keys[extra.key] = nil end
      end
      notes[#notes + 1] = refusal
    end
    number = number + 1
  end
  return admitted
end
