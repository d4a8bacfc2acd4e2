package server

import (
	"io"
	"mime"
	"mime/multipart"
	"slices"

	"github.com/gatekeeper/gatekeeper/decision"
	"github.com/gatekeeper/gatekeeper/internal/doc"
	"github.com/gatekeeper/gatekeeper/internal/limit"
	"github.com/gatekeeper/gatekeeper/internal/server/call"
)

// formBytes is more than any form that is worth reading.
const formBytes = limit.UploadBytes + 3*limit.MessageBytes

func readForm(c *call.Call) (map[string][]byte, error) {
	tooLarge := &limit.Error{What: "the upload", Max: limit.UploadBytes, Unit: "bytes"}
	if c.R.ContentLength > formBytes && c.R.Header.Get("Expect") != "" {
		return nil, tooLarge
	}
	defer c.Drain()
	kind, params, err := mime.ParseMediaType(c.R.Header.Get("Content-Type"))
	if err != nil || kind != "multipart/form-data" {
		return nil, call.BadRequest("the body must be multipart/form-data with the field archive, as from curl -F archive=@manifest.tar.gz")
	}
	body := &io.LimitedReader{R: c.Metered(c.R.Body), N: formBytes}
	parts, form := multipart.NewReader(body, params["boundary"]), map[string][]byte{}
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that broke off
			break
		} else if err == nil {
			name := part.FormName()
			if name != "archive" && name != "message" || form[name] != nil {
				return nil, call.BadRequest("field %.40q is unknown or repeated; the fields are archive and message%s",
					name, doc.Suggest(name, "archive", "message"))
			}
			form[name], err = io.ReadAll(io.LimitReader(part, limit.UploadBytes+1))
		}
		switch {
		case len(form["message"]) > 2*limit.MessageBytes: // the gate refuses one that is a little over
			return nil, limit.Bytes("the message", int64(len(form["message"])), limit.MessageBytes)
		case len(form["archive"]) > limit.UploadBytes || body.N == 0:
			return nil, tooLarge
		case err != nil:
			return nil, call.BadBody("the multipart body is malformed", err)
		}
	}
	if form["archive"] == nil {
		return nil, call.BadRequest("the field archive is missing")
	}
	return form, checkMessage(c, form["message"])
}

// checkMessage keeps out what git cannot store. The rest of an agent's message is for the gate.
func checkMessage(c *call.Call, message []byte) error {
	if slices.Contains(message, 0) {
		return call.BadRequest("the message has a NUL byte; it must be UTF-8 text")
	}
	if c.Token.Kind == decision.Agent {
		return nil
	}
	if _, err := doc.Text(message); err != nil {
		return call.BadRequest("message: %v", err)
	}
	return limit.Bytes("the message", int64(len(message)), limit.MessageBytes)
}
