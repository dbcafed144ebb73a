import { randomBytes } from 'node:crypto'
import jwt from 'jsonwebtoken'
import { checkTenantId, type TenantId } from '../core/ids.js'
import { checkArgument, checkKeys, checkTypes } from '../core/options.js'
import { secretKeyOf } from '../express/jwt/keys.js'
import type { JwtBearerOptions } from '../express/jwt/options.js'

export type TokenRequest = (
  | { /** `null` is the host. */ readonly tenantId: TenantId; readonly tenantless?: false }
  | { readonly tenantless: true; readonly tenantId?: undefined }
) & {
  /** Default `'test-user'`, unless there is a `clientId`. */
  readonly userId?: string
  readonly clientId?: string
  readonly roles?: readonly string[]
  /** More claims. They have the last word, so a test can make a bad token too. */
  readonly claims?: Readonly<Record<string, unknown>>
  /** Default 3600. A negative number gives a token that has expired. */
  readonly expiresInSeconds?: number
}

export interface TokenSigner {
  sign(request: TokenRequest): string
  /** What `jwtBearer` needs to accept these tokens. */
  readonly options: JwtBearerOptions
}

export interface TokenSignerOptions {
  /** At least 32 bytes. Default: a random one. */
  readonly secret?: JwtBearerOptions['secret']
  readonly issuer?: string
  readonly audience?: string
}

const requestKeys = ['tenantId', 'tenantless', 'userId', 'clientId', 'roles', 'claims', 'expiresInSeconds']

/**
 * Signs HS256 tokens for tests and demonstrations.
 *
 * @example
 * const signer = createTokenSigner()
 * app.use(requestContext({ authenticate: jwtBearer(signer.options) }))
 * const token = signer.sign({ tenantId: 'acme', userId: 'u1', roles: ['editor'] })
 */
export const createTokenSigner = (options: TokenSignerOptions = {}): TokenSigner => {
  checkKeys(options, ['secret', 'issuer', 'audience'], 'createTokenSigner')
  checkTypes(options, { issuer: 'string', audience: 'string' }, 'createTokenSigner')
  const { secret = randomBytes(32).toString('base64url'), issuer, audience } = options
  const key = secretKeyOf(secret, 'createTokenSigner')

  const sign = (request: TokenRequest): string => {
    checkKeys(request, requestKeys, 'sign', 'invalid-value')
    const { clientId, userId = clientId ?? 'test-user', roles, claims, expiresInSeconds = 3600 } = request
    const tenantless = request.tenantless === true && request.tenantId === undefined
    const tenantId = tenantless ? undefined : checkTenantId(request.tenantId)
    checkArgument(Number.isFinite(expiresInSeconds), 'expiresInSeconds', 'a number', expiresInSeconds)
    const now = Math.floor(Date.now() / 1000)
    const payload = {
      ...(tenantId === null ? { host: true } : { tenant_id: tenantId }),
      ...{ sub: userId, client_id: clientId, roles, iss: issuer, aud: audience, iat: now, exp: now + expiresInSeconds },
      ...claims,
    }
    // As text, because jsonwebtoken refuses to sign an object with the bad claims that a test may want.
    return jwt.sign(JSON.stringify(payload), key, { header: { alg: 'HS256', typ: 'JWT' } })
  }

  return Object.freeze<TokenSigner>({
    sign,
    options: Object.freeze<JwtBearerOptions>({
      algorithms: ['HS256'],
      secret,
      tenantClaim: 'tenant_id',
      isHost: ({ host }) => host === true,
      ...(issuer !== undefined && { issuer }),
      ...(audience !== undefined && { audience }),
    }),
  })
}
