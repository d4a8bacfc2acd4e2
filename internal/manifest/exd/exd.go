// Package exd reads and edits exd manifests: namespace.toml, flags/<key>.toml
// and segments/<key>.toml.
//
// flag.go is the one model of which variant a caller is served. The files named
// after an action judge a change against that model, and make the edit for
// it; reach.go says whom any other change affects. They run before the lint
// (lint*.go), so they assume nothing about a file and refuse what they cannot read.
package exd

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/gatekeeper/gatekeeper/internal/manifest"
)

const (
	namespaceFile = "namespace.toml"
	flagsDir      = "flags"
	segmentsDir   = "segments"
)

// Format is the exd implementation of [manifest.Format].
type Format struct{ opts manifest.Options }

// New returns the format with these options.
func New(opts manifest.Options) Format { return Format{opts: opts} }

// Owns reports whether a file at this path is part of the manifest.
func (Format) Owns(path string) bool {
	_, isFlag := keyOf(flagsDir, path)
	_, isSegment := keyOf(segmentsDir, path)
	return isFlag || isSegment || path == namespaceFile
}

// Holds reports whether dir has at least one manifest file.
func (Format) Holds(dir fs.FS) (bool, error) {
	if info, err := fs.Lstat(dir, namespaceFile); err == nil && !info.IsDir() {
		return true, nil
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	for _, folder := range []string{flagsDir, segmentsDir} {
		if keys, err := keysIn(dir, folder); err != nil || len(keys) > 0 {
			return err == nil, err
		}
	}
	return false, nil
}

func pathOf(folder, key string) string { return folder + "/" + key + ".toml" }

// keyOf is the reverse of pathOf. Dot-files and subfolders have no key.
func keyOf(folder, path string) (string, bool) {
	name, inside := strings.CutPrefix(path, folder+"/")
	key, isTOML := strings.CutSuffix(name, ".toml")
	return key, inside && isTOML && !strings.HasPrefix(name, ".") && !strings.Contains(name, "/")
}

// hasKey spares listing a folder, which costs more with every flag.
func hasKey(ns fs.FS, folder, key string) bool {
	_, valid := keyOf(folder, pathOf(folder, key))
	dir, err1 := fs.Lstat(ns, folder)
	file, err2 := fs.Lstat(ns, pathOf(folder, key))
	return valid && err1 == nil && dir.IsDir() && err2 == nil && !file.IsDir()
}

// keysIn lists the keys of a folder, which need not exist.
func keysIn(ns fs.FS, folder string) ([]string, error) {
	info, err := fs.Lstat(ns, folder)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	entries, err := fs.ReadDir(ns, folder)
	var keys []string
	for _, entry := range entries {
		if key, ok := keyOf(folder, folder+"/"+entry.Name()); ok && !entry.IsDir() {
			keys = append(keys, key)
		}
	}
	return keys, err
}
