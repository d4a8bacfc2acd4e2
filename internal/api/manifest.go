package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strconv"
	"strings"
)

// Namespace describes the namespace.
func (c Client) Namespace(ctx context.Context) (Namespace, error) {
	return decode[Namespace](c.do(ctx, http.MethodGet, "", nil, nil))
}

// Versions returns a page of history. A before of 0 gives the newest.
func (c Client) Versions(ctx context.Context, before int64, count int) (Versions, error) {
	route := fmt.Sprintf("/manifest/versions?limit=%d", count)
	if before > 0 {
		route += fmt.Sprintf("&before=%d", before)
	}
	return decode[Versions](c.do(ctx, http.MethodGet, route, nil, nil))
}

// A Download is one version's archive. Archive is nil if the ETag still holds.
type Download struct {
	Archive []byte
	Version int64
	ETag    string
}

// Download fetches a version, or the current one for 0.
func (c Client) Download(ctx context.Context, version int64, etag string) (Download, error) {
	route, header := "/manifest", http.Header{}
	if version > 0 {
		route += fmt.Sprintf("?version=%d", version)
	}
	if etag != "" {
		header.Set("If-None-Match", etag)
	}
	r, err := c.do(ctx, http.MethodGet, route, header, nil)
	if err != nil || r.status == http.StatusNotModified && etag != "" {
		return Download{ETag: etag}, err
	}
	d := Download{Archive: append([]byte{}, r.body...), ETag: r.header.Get("ETag")}
	// Other servers may give the version only as the ETag: "7" or "v7".
	number := cmp.Or(r.header.Get(VersionHeader), r.header.Get("X-"+VersionHeader), strings.Trim(d.ETag, `W/"v`))
	if d.Version, err = strconv.ParseInt(number, 10, 64); err != nil || d.Version < 1 {
		return d, fmt.Errorf("the archive came with no version number in %s or ETag", VersionHeader)
	}
	return d, nil
}

// An Upload replaces the manifest.
type Upload struct {
	Archive []byte
	Message string
	// IfVersion, unless nil, is the version that must still be current.
	IfVersion *int64
	DryRun    bool
}

// Upload sends one. A refusal is an *Error.
func (c Client) Upload(ctx context.Context, u Upload) (Uploaded, error) {
	return decode[Uploaded](c.put(ctx, u))
}

// Forward is Upload for another server, of whose answer only the version is known.
func (c Client) Forward(ctx context.Context, u Upload) error {
	answer, err := decode[struct{ Version int64 }](c.put(ctx, u))
	if err == nil && answer.Version < 1 {
		err = errors.New("the answer has no version")
	}
	return err
}

func (c Client) put(ctx context.Context, u Upload) (response, error) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("archive", "manifest.tar.gz")
	if err == nil {
		_, err = io.Copy(part, bytes.NewReader(u.Archive))
	}
	if err == nil && u.Message != "" {
		err = form.WriteField("message", u.Message)
	}
	if err := errors.Join(err, form.Close()); err != nil {
		return response{}, err
	}
	route, header := "/manifest", http.Header{"Content-Type": {form.FormDataContentType()}}
	if u.IfVersion != nil {
		header.Set("If-Version", strconv.FormatInt(*u.IfVersion, 10))
	}
	if u.DryRun {
		route += "?dry_run=true"
	}
	return c.do(ctx, http.MethodPut, route, header, &body)
}
