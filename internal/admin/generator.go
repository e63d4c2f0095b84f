package admin

import "github.com/headroomdb/headroom/internal/config"

// keepGenerator refuses a generator other than the one that the cluster had. It is a path on the
// server, which only the configuration file and the command line may choose.
func keepGenerator(settings config.Cluster, had string) error {
	if settings.Generator == "" || settings.Generator == had {
		return nil
	}
	return refuse(Invalid, "generator is a path on the server: set it in the configuration file, or with 'headroom import --generator'")
}
