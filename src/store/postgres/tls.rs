//! TLS as libpq's `sslmode` means it: `require` only encrypts, `verify-ca` checks the issuer, and `verify-full` the name too.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::version::{TLS12, TLS13};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme, SupportedProtocolVersion};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::certificates::{Trust, Verdict, parsed, read_all, unreadable};
use super::settings::Settings;
use crate::error::{Error, Result};

#[derive(Debug)]
struct Verifier {
    /// None if any certificate will do.
    trust: Option<Trust>,
    algorithms: WebPkiSupportedAlgorithms,
}

/// The handshake is checked against the bare key, since rustls reads no certificate of version 1.
impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        if let Some(trust) = &self.trust {
            trust.verify(own, chain, name, now, self.algorithms.all)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        let certificate = parsed(own)?;
        let key = &certificate.public_key().subject_public_key.data;
        let schemes = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = schemes.flat_map(|(_, algorithms)| *algorithms);
        if algorithms.any(|algorithm| algorithm.verify_signature(key, message, signed.signature()).is_ok()) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        verify_tls13_signature_with_raw_key(message, &parsed(own)?.public_key().raw.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// In a folder, OpenSSL looks for the names that `openssl rehash` gives, such as `9d66eef0.r0`.
fn revocation_files(settings: &Settings) -> Result<Vec<PathBuf>> {
    let Some(folder) = settings.get("sslcrldir").map(Path::new) else {
        return Ok(Vec::from_iter(settings.file("sslcrl", ".postgresql/root.crl")));
    };
    let entries = folder.read_dir().map_err(|error| Error::io(folder, &error))?;
    let is_list = |path: &PathBuf| {
        let number = path.extension().and_then(|extension| extension.to_str()?.strip_prefix('r'));
        number.is_some_and(|number| number.parse::<u32>().is_ok())
    };
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).filter(is_list).collect();
    files.extend(settings.get("sslcrl").map(PathBuf::from));
    if files.is_empty() {
        return Err(
            Error::input(format!("{} holds no revocation list", folder.display())).hint("run `openssl rehash` on it")
        );
    }
    Ok(files)
}

fn trust(settings: &Settings) -> Result<Option<Trust>> {
    let mode = settings.ssl_mode();
    let by_system = settings.get("sslrootcert") == Some("system");
    let trusted = match settings.file("sslrootcert", ".postgresql/root.crt") {
        Some(path) if !by_system && (mode == "require" || mode.starts_with("verify")) => read_all(&path)?,
        _ if by_system || mode == "verify-full" => rustls_native_certs::load_native_certs().certs,
        // Anyone can get a certificate from a public issuer, so without the name it proves nothing.
        _ if mode == "verify-ca" => {
            return Err(
                Error::input("sslmode=verify-ca needs the issuer's certificate").hint("name it with sslrootcert")
            );
        }
        _ => return Ok(None),
    };
    let checks_name = by_system || mode == "verify-full";
    Trust::new(trusted, &revocation_files(settings)?, checks_name).map(Some)
}

fn versions(settings: &Settings) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minor = |key: &str, default: usize| match settings.get(key) {
        Some(name) => ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"]
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
            .ok_or_else(|| Error::input(format!("{key} must be TLSv1, TLSv1.1, TLSv1.2 or TLSv1.3"))),
        None => Ok(default),
    };
    let allowed = minor("ssl_min_protocol_version", 2)?..=minor("ssl_max_protocol_version", 3)?;
    let known = [(2, &TLS12), (3, &TLS13)].into_iter();
    let versions: Vec<_> = known.filter(|(minor, _)| allowed.contains(minor)).map(|(_, version)| version).collect();
    if versions.is_empty() { Err(Error::input("the settings allow neither TLS 1.2 nor TLS 1.3")) } else { Ok(versions) }
}

/// No file is read unless it `is_needed`.
pub(super) fn connector(settings: &Settings, is_needed: bool) -> Result<MakeRustlsConnect> {
    let is_needed = is_needed && settings.ssl_mode() != "disable";
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
    let provider = rustls::crypto::ring::default_provider();
    let trust = if is_needed { trust(settings)? } else { None };
    let verifier = Verifier { trust, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_protocol_versions(&versions(settings)?)
        .map_err(|error| Error::input(error.to_string()))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let own = settings.file("sslcert", ".postgresql/postgresql.crt");
    let mut config = match own.zip(settings.file("sslkey", ".postgresql/postgresql.key")) {
        Some((own, key)) if is_needed && settings.get("sslcertmode") != Some("disable") => {
            let secret = PrivateKeyDer::from_pem_file(&key).map_err(|error| unreadable(&key, error))?;
            builder.with_client_auth_cert(read_all(&own)?, secret).map_err(|error| unreadable(&key, error))?
        }
        _ => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.get("sslsni") != Some("0");
    config.alpn_protocols.push(b"postgresql".to_vec());
    Ok(MakeRustlsConnect::new(config))
}
