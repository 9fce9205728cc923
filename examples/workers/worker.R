# A CARTopt worker in base R, with no packages:  Rscript worker.R [STUDY [SERVER]]
arguments <- commandArgs(trailingOnly = TRUE)
study <- if (length(arguments) > 0) arguments[1] else Sys.getenv("CARTOPT_STUDY")
server <- if (length(arguments) > 1) arguments[2] else Sys.getenv("CARTOPT_SERVER", "http://127.0.0.1:8000")
token <- Sys.getenv("CARTOPT_TOKEN")
worker <- paste0(Sys.info()[["nodename"]], ":", Sys.getpid())

# Put your simulation here. A value of Inf or NA is a failed run.
# A study that has `minimize` or `maximize` needs only the outputs.
simulate <- function(x) {
  along <- abs(1 - x[1])
  across <- abs(x[2] - x[1] * x[1])
  c(value = along + 10 * across, outputs = c(along = along, across = across)) # named outputs.along, ...
}

address <- regmatches(server, regexec("^http://([^:/]+):([0-9]+)(.*?)/?$", server))[[1]]
if (!nzchar(study) || !length(address)) stop("Run it as: Rscript worker.R STUDY http://HOST:PORT")

# Base R has no POST, so this writes one to a socket.
send <- function(action, form) {
  socket <- socketConnection(address[2], as.integer(address[3]), open = "r+b", blocking = TRUE, timeout = 120)
  on.exit(close(socket))
  writeBin(charToRaw(paste0(
    "POST ", address[4], "/v1/studies/", study, "/", action, " HTTP/1.0\r\n",
    "Host: ", address[2], ":", address[3], "\r\n",
    if (nzchar(token)) paste0("Authorization: Bearer ", token, "\r\n"),
    "Content-Type: application/x-www-form-urlencoded\r\n",
    "Content-Length: ", nchar(form), "\r\n\r\n", form
  )), socket)
  lines <- readLines(socket, warn = FALSE)
  list(status = as.integer(substr(lines[[1]], 10, 12)), body = lines[-seq_len(match("", lines))])
}

# Posts a form until the server answers. Asks and tells are safe to repeat.
post <- function(action, fields) {
  fields <- c(fields, worker = worker)
  encoded <- vapply(fields, URLencode, "", reserved = TRUE, repeated = TRUE)
  form <- paste0(names(fields), "=", encoded, collapse = "&")
  repeat {
    answer <- tryCatch(suppressWarnings(send(action, form)), error = function(failure) list(status = 503))
    if (answer$status %in% c(200, 204, 410) && (answer$status != 200 || length(answer$body))) return(answer)
    if (answer$status %in% 300:499) stop(answer$status, " ", answer$body, call. = FALSE)
    message("No answer from ", server, "; trying again.")
    Sys.sleep(2)
  }
}

asks <- 0L
repeat {
  asks <- asks + 1L
  answer <- post("ask?format=text", c(count = "1", wait = "30", request_id = as.character(asks)))
  if (answer$status == 410) break # finished
  if (answer$status == 204) next # the rest of the batch is with other workers
  words <- strsplit(answer$body, " ")[[1]] # id x1 x2 ...
  result <- tryCatch(
    vapply(simulate(as.numeric(words[-1])), function(number) sprintf("%.17g", number), ""),
    error = function(failure) c(error = conditionMessage(failure))
  )
  post("tell", c(id = words[1], result))
}
cat("Study", study, "has finished.\n")
