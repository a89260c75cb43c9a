"""Throwaway organisations, certificates and keys, laid out as Fabric reads them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

LOOPBACK = "127.0.0.1"
_CURVE_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551  # Of P-256.
_ECDSA = ec.ECDSA(hashes.SHA256())


@dataclass(frozen=True)
class Identity:
    """A key with its certificate."""

    key: ec.EllipticCurvePrivateKey
    certificate: x509.Certificate

    @property
    def pem(self) -> bytes:
        """The certificate as a file holds it."""
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    def sign(self, message: bytes) -> bytes:
        """Of the two equivalent signatures, the one with the lower s: Fabric refuses the other."""
        r, s = utils.decode_dss_signature(self.key.sign(message, _ECDSA))
        return utils.encode_dss_signature(r, min(s, _CURVE_ORDER - s))


class Organization:
    """One certificate authority, for signing and for TLS, with a user who is also its administrator."""

    def __init__(self, msp_id: str) -> None:
        self.msp_id = msp_id
        self.authority = _issue(msp_id, None)
        self.user = self.enrol("user")

    def enrol(self, name: str) -> Identity:
        """A new member."""
        return _issue(name, self.authority)

    def write_msp(self, folder: Path) -> None:
        """The organisation's MSP folder."""
        authority = self.authority.pem
        _write(
            folder,
            {
                "cacerts/ca.pem": authority,
                "tlscacerts/ca.pem": authority,
                "admincerts/user.pem": self.user.pem,
            },
        )

    def write_member(self, folder: Path, member: Identity, side: str) -> None:
        """A member's `msp` and `tls`. `side` is "server" or "client"."""
        key = member.key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        self.write_msp(folder / "msp")
        _write(folder / "msp", {"signcerts/cert.pem": member.pem, "keystore/key_sk": key})
        _write(folder / "tls", {f"{side}.crt": member.pem, f"{side}.key": key, "ca.crt": self.authority.pem})


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _issue(name: str, authority: Identity | None) -> Identity:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(authority.certificate.subject if authority else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(hours=1))
        .not_valid_after(now + timedelta(days=30))
        .add_extension(x509.BasicConstraints(ca=authority is None, path_length=None), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )
    if authority:
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        builder = builder.add_extension(x509.ExtendedKeyUsage(uses), critical=False).add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address(LOOPBACK))]), critical=False
        )
    return Identity(key, builder.sign(authority.key if authority else key, hashes.SHA256()))
