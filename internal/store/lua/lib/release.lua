--include chunks
-- Giving up references, and deleting or retaining the payloads that nobody needs.

-- release gives up one reference to each of at most SLICE distinct IDs. It is
-- quickest if they are sorted and it is told so.
local function release(ids, sorted)
  local freed, messages, from = {}, prefix .. 'message:', 1
  while from <= #ids do
    -- ids[from..to] lie in one chunk, between the slots low and high.
    local id = tonumber(ids[from])
    local low = id % CHUNK
    local base, to = id - low, math.min(#ids, from + CHUNK - 1 - low)
    local high = low + to - from
    if not sorted or tonumber(ids[to]) ~= base + high then
      to, high = from, low
      while to < #ids do
        local slot = ids[to + 1] - base
        if slot < 0 or slot >= CHUNK then break end
        if slot > high then high = slot elseif slot < low then low = slot end
        to = to + 1
      end
    end

    local key, before = chunkKey(base / CHUNK), #freed
    local counts = redis.pcall('GETRANGE', key, '0', '255')
    if type(counts) == 'string' and #counts == 2 * CHUNK then
      local part = string.sub(counts, 2 * low + 1, 2 * high + 2)
      local upper, lower = string.byte(part, 1, 2)
      local count, size = upper * 256 + lower, to - from + 1
      if count > 0 and part == string.rep(packCount(count), size) then
        part = string.rep(packCount(count - 1), size)
        for i = from, count == 1 and to or 0 do freed[before + i - from + 1] = messages .. ids[i] end
      else
        local bytes = {string.byte(part, 1, -1)}
        for i = from, to do
          local at = 2 * (ids[i] - base - low) + 2
          if bytes[at] > 0 then
            bytes[at] = bytes[at] - 1
            if bytes[at] == 0 and bytes[at - 1] == 0 then freed[#freed + 1] = messages .. ids[i] end
          elseif bytes[at - 1] > 0 then
            bytes[at - 1], bytes[at] = bytes[at - 1] - 1, 255
          end
        end
        part = string.char(unpack(bytes))
      end
      if #freed > before and
          not string.find(string.sub(counts, 1, 2 * low) .. part .. string.sub(counts, 2 * high + 3), '[^%z]') then
        call('DEL', key)
      else
        call('SETRANGE', key, int(2 * low), part)
      end
    end
    from = to + 1
  end

  if queue.retention > 0 then
    for _, key in ipairs(freed) do call('PEXPIRE', key, int(queue.retention)) end
  elseif #freed > 0 then
    call('DEL', unpack(freed))
  end
end
