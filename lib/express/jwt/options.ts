import type { KeyObject } from 'node:crypto'
import type { Awaitable } from '../../core/awaitable.js'
import type { TenantId } from '../../core/ids.js'

export type JwtAlgorithm = `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA' | 'Ed25519'

/** A token's claims. */
export type JwtPayload = Readonly<Record<string, unknown>>

/** The name of a top-level claim, dots and all, or a function of the payload. */
export type ClaimSource<Payload = JwtPayload> = string | ((payload: Payload) => unknown)

/** `Payload` types the functions' argument. It is not checked, but what they return is. */
export interface JwtBearerOptions<Payload = JwtPayload> {
  /** The algorithms to accept. They must fit the key. */
  readonly algorithms: readonly JwtAlgorithm[]
  /** At least 32 bytes. Give exactly one of `secret`, `publicKey`, `jwksUri` and `discovery`. */
  readonly secret?: string | Uint8Array | KeyObject
  /** A public key or a certificate, as PEM or a `KeyObject`. */
  readonly publicKey?: string | Uint8Array | KeyObject
  /** Where the issuer publishes its keys. It requires `issuer` and `audience`. */
  readonly jwksUri?: string | URL
  /**
   * Finds the keys through an OpenID discovery document: `true` for the one under `issuer`, or the document's URL. It
   * requires `issuer` and `audience`.
   */
  readonly discovery?: true | string | URL
  /** Where the tenant's id is. `null` is for a single-tenant application, where everyone is the host. */
  readonly tenantClaim: ClaimSource<Payload> | null
  /** Returns `true` if a token that lacks the tenant claim is the host's. Otherwise such a token is tenantless. */
  readonly isHost?: (payload: Payload) => boolean
  /** The `iss` to accept: one, any of several, or a function that says what it must be for a payload. */
  readonly issuer?: string | readonly string[] | ((payload: Payload) => string)
  /** The `aud` to accept: one or any of several. Or a function that returns `true` if a token is for this application. */
  readonly audience?: string | readonly string[] | ((payload: Payload) => boolean)
  /** The `typ` that the header must have, such as `at+jwt`: one, or any of several. */
  readonly typ?: string | readonly string[]
  /** By default `sub`, `roles` and `client_id`. */
  readonly claims?: {
    readonly userId?: ClaimSource<Payload>
    readonly roles?: ClaimSource<Payload>
    readonly clientId?: ClaimSource<Payload>
    /**
     * Read only if it is given, usually as `'scope'`: a list, or a text with spaces. A token that lacks the claim has no
     * scope, and so no permission. A function may return `undefined` for no limit.
     */
    readonly scopes?: ClaimSource<Payload>
    /** Read only if it is given, usually as `'act'`: an object with `sub`, `client_id` or both. */
    readonly actor?: ClaimSource<Payload>
  }
  /** Seconds of leeway for `exp` and `nbf`. By default `exp` has none, and `nbf` has 5. */
  readonly clockTolerance?: number
  /** Runs on every request, also for a cached token. */
  readonly isRevoked?: (payload: Payload) => Awaitable<boolean>
  /** The tenants that this issuer may speak for, where `null` is the host. Default `'all'`. */
  readonly tenants?: 'all' | readonly TenantId[] | ((tenantId: TenantId) => boolean)
  /** Goes before every user and client id, so that one issuer cannot name another's users. */
  readonly idPrefix?: string
}

/** One of several issuers. Each must say who it is, whom it speaks for and how its ids begin. */
export type JwtIssuerOptions<Payload = JwtPayload> = JwtBearerOptions<Payload> &
  Required<Pick<JwtBearerOptions, 'issuer' | 'tenants' | 'idPrefix'>>
