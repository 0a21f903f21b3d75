--include lanes
-- once makes an operator's action safe to resend, and possible when Redis is
-- full. ARGV[2..4] are the lane, the sequence number and the record's life in ms.
local function once(action)
  local earlier, known = recall(ARGV[2], ARGV[3])
  if earlier then return earlier end
  allowWhenFull()
  local result = action()
  remember(ARGV[2], ARGV[3], ARGV[4], result, known)
  return result
end
