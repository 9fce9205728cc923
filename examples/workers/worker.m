% A CARTopt worker for GNU Octave, with no packages:  octave-cli worker.m [STUDY [SERVER]]
1;

% Put your simulation here. A value of Inf or NaN is a failed run.
% A study that has `minimize` or `maximize` needs only the outputs.
function [value, outputs] = simulate(x)
  outputs.along = abs(1 - x(1));
  outputs.across = abs(x(2) - x(1) * x(1));
  value = outputs.along + 10 * outputs.across;
end

% Posts a form until the server answers. Asks and tells are safe to repeat.
function answer = post(url, fields)
  options = weboptions("Timeout", 120);
  if !isempty(getenv("CARTOPT_TOKEN"))
    options.HeaderFields = {"Authorization", ["Bearer " getenv("CARTOPT_TOKEN")]};
  end
  % Octave hides the status, so a refusal looks like a busy server. Before a first answer it is taken
  % for a refusal at once, and later after ten minutes.
  persistent patience = 0;
  while true
    try
      answer = webwrite(url, "worker", sprintf("%s:%d", gethostname(), getpid()), fields{:}, options);
      patience = 300;
      return
    catch failure
      if !isempty(regexp(failure.message, "said error|returned error")) && patience-- <= 0
        error("%s refused '%s'. Check the study's name and the token.\n", url, strjoin(fields));
      end
      fprintf(stderr, "No answer from %s; trying again.\n", url);
      pause(2);
    end
  end
end

settings = {getenv("CARTOPT_STUDY"), getenv("CARTOPT_SERVER")};
settings(1:numel(argv())) = argv();
[study, server] = settings{:};
if isempty(study) error("Name the study: octave-cli worker.m STUDY\n"); end
if isempty(server) server = "http://127.0.0.1:8000"; end
url = [regexprep(server, "/$", "") "/v1/studies/" study];

for asks = 1:flintmax()
  text = post([url "/ask"], {"count", "1", "wait", "30", "request_id", sprintf("%d", asks)});
  answer = jsondecode(text);
  if strcmp(answer.status, "finished") break; end
  if strcmp(answer.status, "wait") continue; end % the rest of the batch is with other workers
  % jsondecode can get the last digit wrong, so the coordinates are read from the text.
  x = str2double(strsplit(regexp(text, '"x": *\[([^\]]*)', "tokens", "once"){1}, ","));
  try
    [value, outputs] = simulate(x);
    result = {"value", sprintf("%.17g", value)};
    for [number, name] = outputs
      result(end + (1:2)) = {["outputs." name], sprintf("%.17g", number)};
    end
  catch failure
    result = {"error", failure.message};
  end
  post([url "/tell"], [{"id", sprintf("%d", answer.points.id)}, result]);
end
printf("Study %s has finished.\n", study);
