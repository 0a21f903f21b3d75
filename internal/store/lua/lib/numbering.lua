--include refs
-- What both ways of publishing share.

local LARGE = 8192 -- bytes from which a claim weighs a payload before taking it

-- firstID returns the next ID without issuing it, and checks that references can
-- be counted for that many messages.
local function firstID(count)
  local first = (tonumber(checked('GET', prefix .. 'nextid')) or 0) + 1
  for chunk = math.floor(first / CHUNK), math.floor((first + count - 1) / CHUNK) do
    checked('STRLEN', chunkKey(chunk))
  end
  return first
end
