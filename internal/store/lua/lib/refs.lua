--include chunks
-- Writing reference counts and expiries.

local function packExpiry(ms)
  local s = math.floor(ms / 1000)
  return string.char(math.floor(s / 16777216) % 256, math.floor(s / 65536) % 256, math.floor(s / 256) % 256, s % 256)
end

-- writeRefs stores packed counts and expiries for the IDs from first.
local function writeRefs(first, counts, expiries)
  local done, total = 0, #counts / 2
  while done < total do
    local slot = (first + done) % CHUNK
    local n = math.min(CHUNK - slot, total - done)
    local part = string.sub(counts, 2 * done + 1, 2 * (done + n))
    if string.find(part, '[^%z]') then
      local key = chunkKey((first + done - slot) / CHUNK)
      call('SETRANGE', key, int(2 * CHUNK + 4 * slot), string.sub(expiries, 4 * done + 1, 4 * (done + n)))
      call('SETRANGE', key, int(2 * slot), part)
    end
    done = done + n
  end
end
