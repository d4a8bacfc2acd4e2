package backup

import (
	"github.com/gatekeeper/gatekeeper/internal/home"
	"github.com/gatekeeper/gatekeeper/internal/hosted"
)

// A Credential is a file or a variable that a namespace needs for its upstream.
type Credential struct {
	Namespace string `json:"namespace"`
	// Name is a path, or a variable as $NAME.
	Name string `json:"name"`
	// Present means that the backup holds it or, after a restore, that the file is there.
	Present bool `json:"present"`
}

func credentials(state *home.State, ids []string, present func(file string) bool) (all []Credential) {
	for _, id := range ids {
		n, err := hosted.Find(state, id)
		if err != nil || n.Settings.Upstream == nil { // damaged settings are for doctor to report
			continue
		}
		for _, file := range n.Settings.Upstream.Files() {
			if *file != "" {
				all = append(all, Credential{id, *file, present(*file)})
			}
		}
		if name := n.Settings.Upstream.TokenEnv; name != "" {
			all = append(all, Credential{Namespace: id, Name: "$" + name})
		}
	}
	return all
}
