package gitrepo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/gatekeeper/gatekeeper/internal/disk"
)

// A pack is a .pack file and its .idx. Once open, both stay readable even if
// a repack deletes them.
type pack struct {
	path        string // without the extension
	hashSize    int
	index, data *os.File
	fanout      []byte // for each first byte, how many ids start with it or less
	version1    bool
	probe       []byte
}

const (
	fanoutBytes = 256 * 4
	probeIDs    = 128
)

func (p *pack) close() (err error) {
	for _, f := range []*os.File{p.index, p.data} {
		if f != nil {
			err = errors.Join(err, f.Close())
		}
	}
	p.index, p.data = nil, nil
	return err
}

// find returns an object's place, or fs.ErrNotExist if it or the pack is gone.
func (p *pack) find(id []byte) (at packOffset, err error) {
	if p.index == nil {
		err = p.openIndex()
	}
	if err == nil {
		at.offset, err = p.lookup(id)
	}
	if err == nil && p.data == nil {
		p.data, err = os.Open(p.path + ".pack")
	}
	if err != nil && !disk.Absent(err) {
		err = fmt.Errorf("pack %q: %w", p.path, err)
	}
	at.pack = p
	return at, err
}

func (p *pack) openIndex() error {
	f, err := os.Open(p.path + ".idx")
	if err != nil {
		return err
	}
	head := make([]byte, 8+fanoutBytes)
	_, err = f.ReadAt(head, 0)
	p.version1 = string(head[:4]) != "\xfftOc"
	if version := binary.BigEndian.Uint32(head[4:]); err == nil && !p.version1 && version != 2 {
		err = fmt.Errorf("unknown index version %d", version)
	}
	if err != nil {
		f.Close()
		return err
	}
	p.index, p.fanout, p.probe = f, head[8:], make([]byte, probeIDs*(p.hashSize+4))
	if p.version1 {
		p.fanout = head
	}
	return nil
}

func (p *pack) countUpTo(firstByte int) int64 {
	if firstByte < 0 {
		return 0
	}
	return int64(binary.BigEndian.Uint32(p.fanout[4*firstByte:]))
}

// lookup searches the index on disk, so its cost hardly grows with history.
func (p *pack) lookup(id []byte) (int64, error) {
	start, stride := int64(8+fanoutBytes), int64(p.hashSize)
	if p.version1 { // each id follows its offset
		start, stride = fanoutBytes+4, stride+4
	}
	// Once few ids are left, one read fetches them all.
	var ids []byte
	var first int64
	for low, high := p.countUpTo(int(id[0])-1), p.countUpTo(int(id[0])); low < high; {
		i := (low + high) / 2
		if i < first || (i-first)*stride >= int64(len(ids)) {
			last := high - 1
			if first = low; high-low > probeIDs {
				first, last = i, i
			}
			ids = p.probe[:(last-first)*stride+int64(p.hashSize)]
			if _, err := p.index.ReadAt(ids, start+first*stride); err != nil {
				return 0, err
			}
		}
		switch order := bytes.Compare(ids[(i-first)*stride:][:p.hashSize], id); {
		case order < 0:
			low = i + 1
		case order > 0:
			high = i
		case p.version1:
			return p.number(start+i*stride-4, 4)
		default:
			return p.offset(i)
		}
	}
	return 0, fs.ErrNotExist
}

// offset reads the tables that follow the ids and checksums in version 2.
func (p *pack) offset(i int64) (int64, error) {
	const large = 1 << 31
	count := p.countUpTo(255)
	table := 8 + fanoutBytes + count*int64(p.hashSize+4)
	offset, err := p.number(table+4*i, 4)
	if err != nil || offset < large {
		return offset, err
	}
	return p.number(table+4*count+8*(offset-large), 8)
}

func (p *pack) number(at int64, width int) (int64, error) {
	var b [8]byte
	_, err := p.index.ReadAt(b[8-width:], at)
	return int64(binary.BigEndian.Uint64(b[:])), err
}
