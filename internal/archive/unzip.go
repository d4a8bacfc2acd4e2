package archive

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
)

// An unzipper reads gzip's members in turn. Unlike gzip.Reader it allows zeros
// after the last, with which bsdtar pads what it writes to a pipe.
type unzipper struct {
	data   []byte
	rest   *bytes.Reader
	member *gzip.Reader
	ended  bool
}

func unzip(data []byte) (u *unzipper, err error) {
	u = &unzipper{data: data, rest: bytes.NewReader(data)}
	u.member, err = gzip.NewReader(u.rest)
	return u, err
}

func (u *unzipper) Read(p []byte) (int, error) {
	for {
		u.member.Multistream(false)
		n, err := u.member.Read(p)
		switch {
		case !errors.Is(err, io.EOF):
			return n, err
		case n > 0:
			return n, nil
		case allZero(u.data[len(u.data)-u.rest.Len():]):
			u.ended = true
			return 0, io.EOF
		}
		if err := u.member.Reset(u.rest); err != nil {
			return 0, err
		}
	}
}

// finish checks what follows the last entry, up to gzip's checksum. Files that
// an archive leaves out get deleted, so a part must not pass for the whole.
func (u *unzipper) finish(stream io.Reader) error {
	// The tar reader stops at the end marker, and reads on only if there is none.
	if u.ended {
		return io.ErrUnexpectedEOF
	}
	for block := make([]byte, 32<<10); ; {
		n, err := stream.Read(block)
		switch {
		case !allZero(block[:n]):
			return errors.New("there is more after its end")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
	}
}

func allZero(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }
