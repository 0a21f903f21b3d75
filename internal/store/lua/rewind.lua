--include known
--include once
--include replay
-- Begins the job of giving a consumer the kept messages from a start.
--
-- ARGV[2..4]  see once
-- ARGV[5]     consumer
-- ARGV[6..7]  the start; see beginReplay

local name = ARGV[5]

return once(function()
  requireConsumer(name)
  requireNoJob(name)
  if readRules(name).at_most_once then fail('atmostonce', 'rewound') end
  checkStart(ARGV[6], ARGV[7])
  beginReplay(name, ARGV[6], ARGV[7])
  return ''
end)
