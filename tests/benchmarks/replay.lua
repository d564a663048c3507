-- Sends the requests in a file, each once and in order, and stops at the last answer.
local requests, sent, answered = {}, 0, 0
local finished_file

function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("([^\1]+)\1") do requests[#requests + 1] = text end
  finished_file = args[2]
  -- wrk asks for one request at the start only to look at it.
  sent = -1
end

function request()
  sent = sent + 1
  return requests[math.max(1, math.min(sent, #requests))]
end

function delay()
  return sent < #requests and 0 or 3600000
end

function response()
  answered = answered + 1
  if answered >= #requests then
    io.open(finished_file, "w"):close()
    wrk.thread:stop()
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format("RESULT %d %d %f %f", summary.requests, errors.status + errors.timeout, latency:percentile(99) / 1000, latency.max / 1000))
end
