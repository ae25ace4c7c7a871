package pc2

import (
	"cmp"
	"fmt"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/pc2/diameter"
)

// NewNode describes our end of a PC2 connection. An application of zero means the default.
func NewNode(host, realm string, application uint32) (diameter.Node, error) {
	host, hostErr := mcpttid.ParseDomain(host)
	if hostErr != nil {
		return diameter.Node{}, fmt.Errorf("our Origin-Host: %w", hostErr)
	}
	realm, realmErr := mcpttid.ParseDomain(realm)
	if realmErr != nil {
		return diameter.Node{}, fmt.Errorf("our Origin-Realm: %w", realmErr)
	}
	return diameter.Node{
		Host: host, Realm: realm,
		Application: cmp.Or(application, DefaultApplicationID), Vendor: vendor3GPP, ExtensionVendor: vendorExtension,
	}, nil
}

// PeerIdentity returns the Diameter identity of one server of a cluster, or "" if it has no name of its own.
func PeerIdentity(serverName, originHost string) (string, error) {
	if serverName == "" {
		return "", nil
	}
	identity, err := mcpttid.ParseDomain(serverName + "." + originHost)
	if err != nil || strings.Contains(serverName, ".") {
		return "", fmt.Errorf("the server name %s is not one label of a host name, such as gms-1", apierror.Quote(serverName))
	}
	return identity, nil
}
