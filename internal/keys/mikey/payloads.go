package mikey

import "mcptt.example/gms/internal/keys/eccsi"

// Payload types (RFC 3830 6.1, RFC 6043 6.6, RFC 6509 4.2). Each payload names the type of the next one.
const (
	payloadSignature = 4
	payloadTimestamp = 5
	payloadPolicy    = 10
	payloadRAND      = 11
	payloadIdentity  = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

// Values in the common header.
const (
	version       = 1
	dataTypeSAKKE = 26
	prfHMACSHA256 = 1

	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2
)

// Roles of an identity payload. A message that hides its parties has roles 8 and 9, with UIDs, in place of 1 and 2.
const (
	roleSender       = 1
	roleRecipient    = 2
	roleSenderKMS    = 6
	roleRecipientKMS = 7
)

// Values in the other payloads.
const (
	timestampNTPUTC        = 0
	timestampNTP           = 1
	identityURI            = 1
	sakkeParameterSet      = 1
	sakkeSchemeUID         = 2
	extensionKeyParameters = 7

	// signatureHeader is type 2, ECCSI, in 4 bits, then the length.
	signatureHeader = 2<<12 | eccsi.SignatureSize
)
