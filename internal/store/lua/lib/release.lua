--include refs
-- Giving up references, and deleting or retaining the payloads that nobody needs.

-- releaseRun releases ids[from..to], whose slots in one chunk lie between low
-- and high, and appends the keys of unneeded payloads to freed.
local function releaseRun(ids, from, to, base, low, high, freed)
  local key = chunkKey(base / CHUNK)
  local counts = redis.pcall('GETRANGE', key, '0', '255')
  if type(counts) ~= 'string' or #counts < 2 * CHUNK then return end

  local bytes, before = {string.byte(counts, 2 * low + 1, 2 * high + 2)}, #freed
  for i = from, to do
    local at = 2 * (ids[i] - base - low) + 2
    if bytes[at] > 0 then
      bytes[at] = bytes[at] - 1
      if bytes[at] == 0 and bytes[at - 1] == 0 then freed[#freed + 1] = prefix .. 'message:' .. ids[i] end
    elseif bytes[at - 1] > 0 then
      bytes[at - 1], bytes[at] = bytes[at - 1] - 1, 255
    end
  end

  local part = string.char(unpack(bytes))
  if #freed > before and
      string.sub(counts, 1, 2 * low) .. part .. string.sub(counts, 2 * high + 3) == string.rep('\0', 2 * CHUNK) then
    call('DEL', key)
  else
    call('SETRANGE', key, int(2 * low), part)
  end
end

-- release gives up one reference to each of at most SLICE IDs.
local function release(ids)
  local freed, from = {}, 1
  while from <= #ids do
    local id = tonumber(ids[from])
    local base = id - id % CHUNK
    local to, low, high = from, id - base, id - base
    while to < #ids do
      local slot = ids[to + 1] - base
      if slot < 0 or slot >= CHUNK then break end
      if slot > high then high = slot elseif slot < low then low = slot end
      to = to + 1
    end
    releaseRun(ids, from, to, base, low, high, freed)
    from = to + 1
  end
  if queue.retention > 0 then
    for _, key in ipairs(freed) do call('PEXPIRE', key, int(queue.retention)) end
  elseif #freed > 0 then
    call('DEL', unpack(freed))
  end
end
