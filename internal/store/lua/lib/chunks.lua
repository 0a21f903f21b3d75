-- Reference counts: how many consumers still need each payload.
--
-- refs:<n> covers the CHUNK IDs from n * CHUNK. It holds a 2-byte count for
-- each, then a 4-byte expiry in Unix seconds for each, big-endian. A batch of
-- neighbouring IDs so costs two commands, not two for each message. A count of
-- zero means "not counted": such a payload is left to its TTL.

local CHUNK = 128

local function chunkKey(chunk)
  return format('%srefs:%d', prefix, chunk)
end

local function packCount(count)
  return string.char(math.floor(count / 256), count % 256)
end
