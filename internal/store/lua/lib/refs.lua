-- Reference counts: how many consumers still need each payload.
--
-- refs:<n> covers the CHUNK IDs from n * CHUNK. It holds a 2-byte count for
-- each, then a 4-byte expiry in Unix seconds for each, big-endian. A batch of
-- neighbouring IDs so costs two commands, not two for each message. A count of
-- zero means "not counted": such a payload is left to its TTL.

local CHUNK = 128

local function chunkKey(chunk)
  return prefix .. 'refs:' .. int(chunk)
end

local function packCount(count)
  return string.char(math.floor(count / 256), count % 256)
end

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

local function noteExpiry(id, time)
  local key = chunkKey(math.floor(id / CHUNK))
  if (tonumber(redis.pcall('STRLEN', key)) or 0) > 0 then
    call('SETRANGE', key, int(2 * CHUNK + 4 * (id % CHUNK)), packExpiry(time))
  end
end
