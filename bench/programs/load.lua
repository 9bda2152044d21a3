local requests, turn, threads = {}, 0, {}
wrong = 0

function setup(thread) table.insert(threads, thread) end

function init(args)
  for cookie in io.lines(args[1]) do
    table.insert(requests, wrk.format("GET", nil, { Cookie = cookie, ["User-Agent"] = "bench" }))
  end
  turn = os.time() * 97
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status)
  if status ~= 200 then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"requests":%d,"wrong":%d,"microseconds":%d,"p99":%d}',
    summary.requests, failed, summary.duration, latency:percentile(99)))
end
