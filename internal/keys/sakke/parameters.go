package sakke

import (
	"encoding/hex"

	"filippo.io/bigmod"
)

// Parameter set 1 (RFC 6509 appendix A): the curve y² = x³ − 3x over the prime p = 4q − 1, a point P of order q, and
// g = ⟨P, P⟩.
var (
	pBytes = fromHex("" +
		"997abb1f0a563fda65c61198dad0657a416c0ce19cb48261be9ae358b3e01a2ef40aab27e2fc0f1b228730d531a59cb0" +
		"e791b39ff7c88a19356d27f4a666a6d0e26c6487326b4cd4512ac5cd65681ce1b6aff4a831852a82a7cf3c521c3c09aa" +
		"9f94d6af56971f1ffce3e82389857db080c5df10ac7ace87666d807afea85feb")
	qBytes = fromHex("" +
		"265eaec7c2958ff69971846636b4195e905b0338672d20986fa6b8d62cf8068bbd02aac9f8bf03c6c8a1cc354c69672c" +
		"39e46ce7fdf222864d5b49fd2999a9b4389b1921cc9ad335144ab173595a07386dabfd2a0c614aa0a9f3cf14870f026a" +
		"a7e535abd5a5c7c7ff38fa08e2615f6c203177c42b1eb3a1d99b601ebfaa17fb")
	generatorX = constant("" +
		"53fc09ee332c29ad0a7990053ed9b52a2b1a2fd60aec69c698b2f204b6ff7cbfb5edb6c0f6ce2308ab10db9030b09e10" +
		"43d5f22cdb9dfa55718bd9e7406ce8909760af765dd5bccb337c86548b72f2e1a702c3397a60de74a7c1514dba66910d" +
		"d5cfb4cc80728d87ee9163a5b63f73ec80ec46c4967e0979880dc8abeae63895")
	generatorY = constant("" +
		"0a8249063f6009f1f9f1f0533634a135d3e82016029906963d778d821e141178f5ea69f4654ec2b9e7f7f5e5f0de55f6" +
		"6b598ccf9a140b2e416cff0ca9e032b970dae117ad547c6ccad696b5b7652fe0ac6f1e80164aa989492d979fc5a4d5f2" +
		"13515ad7e9cb99a980bdad5ad5bb4636adb9b5706a67dcde75573fd71bef16d7")
	g = constant("" +
		"66fc2a432b6ea392148f15867d623068c6a87bd1fb94c41e27fabe658e015a87371e94744c96feda449ae9563f8bc446" +
		"cbfda85d5d00ef577072da8f541721beee0faed1828eab90b99dfb0138c7843355df0460b4a9fd74b4f1a32bcafa1ffa" +
		"d682c033a7942bcce3720f20b9b7b0403c8cae87b7a0042acde0fab36461ea46")

	p = must(bigmod.NewModulus(pBytes))
	q = must(bigmod.NewModulus(qBytes))
)

// minusInverseOfP is −1/p modulo 2⁶⁴.
const minusInverseOfP = 0x290420077c8f2f3d

// The constants of the map to the Edwards curve: s² = −3 and k² = −2s, modulo p.
var (
	edwardsS = constant("" +
		"6ec2065e3b96c6c3fa90e5a4a5b625f1cec40e7f736f516e33e23042d0b9f81dac1140b6ebe07da54dbb23de919eb5d4" +
		"b9d589b0b2a0120a6f530c25466a22a8d62e1d53e4958b3e07c2581f698b6f23435f3b69a1602e31991c277dd463a215" +
		"3c83f9b4d34a34f5c394033673619d3f4d5228f190710176ab0564f63cb03931")
	edwardsK = constant("" +
		"4c32f1884ee6e53a303dc4c051913488681786e7a1b210f72ae8bcf61aa8f77c55a3c3e4a46edebf8abecb3f862d7f14" +
		"3d847f48d5c56d9cb40e3aa87a8f7ff6f7c89627aed1adf6a97d1ad7408170a84c58d51b3a7a2f0aeb21b5d78a245104" +
		"b788ac3736dc1ed20a838a8fd5aa89fcb4bb9515a3c86a84d17b5f5d6e2609fe")
)

// Exponents: m − 2 inverts modulo a prime m, and the pairing loops over q − 1.
var (
	pMinus2 = bigmod.NewNat().ExpandFor(p).SubOne(p).SubOne(p).Bytes(p)
	qMinus2 = bigmod.NewNat().ExpandFor(q).SubOne(q).SubOne(q).Bytes(q)
	qMinus1 = bigmod.NewNat().ExpandFor(q).SubOne(q).Bytes(q)
)

func constant(digits string) element { return must(parseElement(fromHex(digits))) }

func fromHex(digits string) []byte { return must(hex.DecodeString(digits)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
