package server

import (
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strconv"

	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// A request may be this much larger than its pack, for its list of refs.
const commandBytes = 2 << 20

// spool reads a request, plain, chunked or gzipped, into a file with no name.
func spool(c *call.Call, service string, most *limit.Error) (_ *os.File, err error) {
	if c.R.Header.Get("Content-Type") != "application/x-"+service+"-request" {
		return nil, call.Problem(http.StatusUnsupportedMediaType, "bad_request", "the content type must be application/x-%s-request", service)
	}
	if c.R.ContentLength > most.Max+commandBytes {
		return nil, most
	}
	body := io.LimitReader(c.R.Body, most.Max+commandBytes+1)
	switch encoding := c.R.Header.Get("Content-Encoding"); encoding {
	case "", "identity":
	case "gzip", "x-gzip":
		if body, err = gzip.NewReader(body); err != nil {
			return nil, call.BadRequest("the body is not gzip")
		}
	default:
		return nil, call.Problem(http.StatusUnsupportedMediaType, "bad_request", "unknown content encoding %.40q", encoding)
	}
	file, err := os.CreateTemp(c.NS.Dir, "request-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name())
	size, err := io.Copy(struct{ io.Writer }{file}, io.LimitReader(c.Metered(body), most.Max+commandBytes+1))
	if _, disk := errors.AsType[*fs.PathError](err); err != nil && !disk {
		err = call.BadBody("the body broke off or is damaged", err)
	} else if size > most.Max+commandBytes || size > most.Max && size-commandsEnd(file) > most.Max {
		err = most
	} else if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// commandsEnd returns where a request's list of refs ends, and its pack begins.
// Git has its own limit on a pack, but does not say what it is.
func commandsEnd(request io.ReaderAt) (at int64) {
	for head := make([]byte, 4); at < commandBytes; {
		_, _ = request.ReadAt(head, at)
		length, err := strconv.ParseUint(string(head), 16, 16)
		if at += int64(max(length, 4)); err != nil || length == 0 {
			break
		}
	}
	return at
}
