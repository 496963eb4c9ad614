-- Sends the requests of a file in turn, and counts the replies that have the wanted status.
local threads = {}
local requests, turn, wanted = {}, 0, 0
right, wrong = 0, 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("[^\1]+") do
    table.insert(requests, text)
  end
  wanted, turn = tonumber(args[2]), tonumber(args[3])
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status)
  if status == wanted then right = right + 1 else wrong = wrong + 1 end
end

function done(summary)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format("right %d failed %d", threads[1]:get("right"), failed))
end
