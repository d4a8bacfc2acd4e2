package gitrepo

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/klauspost/compress/zlib"
)

// An inflater reuses one decompressor, which costs more than a small object.
type inflater struct {
	in *bufio.Reader
	z  io.ReadCloser
}

// open starts on a zlib stream, and ends the use of the one before.
func (f *inflater) open(src io.Reader) (_ io.Reader, err error) {
	if f.in == nil {
		f.in = bufio.NewReader(nil)
	}
	f.in.Reset(src)
	if f.z == nil {
		f.z, err = zlib.NewReader(f.in)
		return f.z, err
	}
	return f.z, f.z.(zlib.Resetter).Reset(f.in, nil)
}

// readExactly reads on to the stream's end, where zlib verifies its checksum.
func readExactly(z io.Reader, size int64) ([]byte, error) {
	data := make([]byte, size+1)
	if _, err := io.ReadFull(z, data[:size]); err != nil {
		return nil, err
	}
	switch _, err := io.ReadFull(z, data[size:]); {
	case err == nil:
		return nil, fmt.Errorf("it is longer than the %d bytes it declares", size)
	case !errors.Is(err, io.EOF):
		return nil, err
	}
	return data[:size:size], nil
}

// A looseObject is a zlib stream of "<kind> <size>\x00<content>".
type looseObject struct{ file io.Reader }

func (o looseObject) size(r *Repo) (int64, error) {
	_, size, _, err := o.open(r)
	return size, err
}

func (o looseObject) read(r *Repo, q request) ([]byte, error) {
	k, size, content, err := o.open(r)
	if err != nil {
		return nil, err
	}
	if err := q.check(k, size); err != nil {
		return nil, err
	}
	return readExactly(content, size)
}

func (o looseObject) open(r *Repo) (kind, int64, io.Reader, error) {
	z, err := r.inflater.open(o.file)
	if err != nil {
		return 0, 0, nil, err
	}
	content := bufio.NewReaderSize(z, 32)
	header, err := content.ReadSlice(0)
	if err != nil {
		return 0, 0, nil, fmt.Errorf("bad header %q: %w", header, err)
	}
	name, digits, _ := strings.Cut(string(header[:len(header)-1]), " ")
	if size, err := strconv.ParseUint(digits, 10, 63); err == nil {
		for k := kindCommit; k <= kindTag; k++ {
			if name == k.String() {
				return k, int64(size), content, nil
			}
		}
	}
	return 0, 0, nil, fmt.Errorf("bad header %q", header)
}
