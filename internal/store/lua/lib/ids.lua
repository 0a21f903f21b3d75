-- Lists of IDs.

-- onlyIDs drops what is not an ID: any client can push onto a consumer's list.
-- If it drops nothing, it also returns the IDs with spaces between them.
local function onlyIDs(entries)
  local text = table.concat(entries, ' ')
  if string.find(text, '^[1-9]') and string.sub(text, -1) ~= ' ' and
      not string.find(text, ' 0', 1, true) and not string.find(text, '  ', 1, true) and
      select(2, string.find(table.concat(entries), '^%d*')) == #text - #entries + 1 then
    return entries, text
  end
  local ids = {}
  for _, entry in ipairs(entries) do
    if string.find(entry, '^[1-9]%d*$') then ids[#ids + 1] = entry end
  end
  return ids
end
