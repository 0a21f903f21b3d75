--include once
-- Does nothing but use up a sequence number, so that the lane's earlier requests
-- are refused if they arrive late.
--
-- ARGV[2..4]  lane, sequence number, how long to remember it in ms

return queue.exists and once(function() return '' end)
