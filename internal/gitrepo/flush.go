package gitrepo

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/zlib"
	"golang.org/x/sync/errgroup"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

const (
	// packThreshold is how many new objects make a pack, as in git's unpackLimit.
	packThreshold = 100
	// mostLoose covers a commit that changes a file or two.
	mostLoose = 16
)

func (r *Repo) onDisk(id ID) bool { return r.search(id, func(source) error { return nil }) == nil }

// Flush durably writes the objects held in memory. As a rule git does the writing, so
// that core.sharedRepository and its check for hash collisions apply.
func (r *Repo) Flush() error {
	if len(r.unsaved) == 0 {
		return nil
	}
	// Objects that exist are sent too: git then protects them from pruning.
	command, fresh := []string{"unpack-objects", "-q"}, 0
	for id := range r.unsaved {
		if !r.onDisk(id) {
			fresh++
		}
		if fresh == packThreshold {
			command = []string{"index-pack", "--stdin"}
			break
		}
	}
	var data []byte
	var err error
	if r.Private && fresh == len(r.unsaved) && fresh <= mostLoose {
		err = r.writeLoose()
	} else if data, err = r.encodePack(); err == nil {
		_, err = r.git.Run(context.Background(), bytes.NewReader(data), Durably(command...)...)
	}
	if err != nil {
		return fmt.Errorf("cannot write objects to %q: %w", r.dir, err)
	}
	clear(r.unsaved)
	return nil
}

// writeLoose saves starting git, which takes a quarter of a rollback's time. The files are synced side by side.
func (r *Repo) writeLoose() error {
	z, err := zlib.NewWriterLevel(nil, zlib.BestSpeed)
	if err != nil {
		return err
	}
	var writing errgroup.Group
	for id, o := range r.unsaved {
		var deflated bytes.Buffer
		z.Reset(&deflated)
		fmt.Fprintf(z, "%s %d\x00", o.kind, len(o.data))
		_, err := z.Write(o.data)
		if err := errors.Join(err, z.Close()); err != nil {
			return errors.Join(err, writing.Wait())
		}
		writing.Go(func() error { return writeObject(r.stores[0].loosePath(id), deflated.Bytes()) })
	}
	return writing.Wait()
}

// writeObject takes git's own steps, and its name for the temporary file, so that git gc clears up after a crash.
func writeObject(path string, data []byte) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return disk.ReplaceVia(filepath.Join(dir, "tmp_obj_"+rand.Text()), path, data, 0o444)
}

// Durably makes git fsync what it writes. Before 2.36 it knows only the
// second setting, which leaves out refs.
func Durably(args ...string) []string {
	return append([]string{
		"-c", "core.fsync=all", "-c", "core.fsyncObjectFiles=true", "-c", "core.fsyncMethod=fsync",
	}, args...)
}

func (r *Repo) encodePack() ([]byte, error) {
	pack := bytes.NewBuffer(binary.BigEndian.AppendUint32([]byte("PACK\x00\x00\x00\x02"), uint32(len(r.unsaved))))
	z, err := zlib.NewWriterLevel(pack, zlib.BestSpeed)
	if err != nil {
		return nil, err
	}
	for _, o := range r.unsaved {
		pack.Write(encodePackHeader(o.kind, uint64(len(o.data))))
		z.Reset(pack)
		_, err := z.Write(o.data)
		if err := errors.Join(err, z.Close()); err != nil {
			return nil, err
		}
	}
	h := r.newHash()
	h.Write(pack.Bytes())
	return h.Sum(pack.Bytes()), nil
}

func encodePackHeader(k kind, size uint64) []byte {
	first := byte(k)<<4 | byte(size&15)
	if size < 16 {
		return []byte{first}
	}
	return binary.AppendUvarint([]byte{first | 0x80}, size>>4)
}
