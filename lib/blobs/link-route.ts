import { createHmac, type KeyObject, timingSafeEqual } from 'node:crypto'
import type { Clock } from '../core/clock.js'
import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import type { EncryptionKey } from '../settings/encryption.js'
import { checkSecrets, deriveKey } from './keys.js'
import type { Presentation } from './presentation.js'

export interface LinkOptions {
  /** Where `blobLinks` is mounted: a whole URL, or a path such as `/files`. */
  readonly url: string
  /** The first signs, and all verify. */
  readonly keys: readonly EncryptionKey[]
}

interface Target {
  readonly tenantId: TenantId
  readonly container: string
  readonly name: string
  /** In seconds since 1970. */
  readonly expires: number
}

interface UploadTerms {
  readonly contentType: string
  readonly overwrite: boolean
  readonly maxBytes?: number
  readonly size?: number
}

/** All that a link allows. It is signed, and not secret. */
export type LinkGrant = Target &
  ({ readonly method: 'GET'; readonly terms: Presentation } | { readonly method: 'PUT'; readonly terms: UploadTerms })

export interface LinkRoute {
  readonly url: string
  sign(grant: LinkGrant): string
  /** Throws `invalid-link`. */
  verify(token: string, method: string): LinkGrant
}

const signatureOf = (key: KeyObject, text: string): string => createHmac('sha256', key).update(text).digest('base64url')

const refusal = (cause: string): Error => tenantryError('invalid-link', `This link ${cause}. Ask for a new one.`)

export const checkLinkRoute = (links: LinkOptions, now: Clock): LinkRoute => {
  checkKeys(links, ['url', 'keys'], 'createBlobStore: links')
  const { url, keys } = links
  checkDefinition(
    typeof url === 'string' && /^(https?:\/\/|\/(?!\/))[^\s?#\\]*$/.test(url) && URL.canParse(url, 'http://localhost'),
    `createBlobStore: links.url must be an HTTP URL or a path such as "/files", with no query, but is ${show(url)}.`,
  )
  const signers = [...checkSecrets(keys, 'createBlobStore: links').values()].map((key) => deriveKey(key, 'blob link'))
  return {
    url,
    sign: (grant) => {
      const text = Buffer.from(JSON.stringify(grant)).toString('base64url')
      return `${text}.${signatureOf(signers[0] as KeyObject, text)}`
    },
    verify: (token, method) => {
      // The text is signed and compared as it is written, so no second spelling of a token is valid.
      const [, text = '', signature = ''] = /^([\w-]+)\.([\w-]{43})$/.exec(token) ?? []
      const signed = (key: KeyObject): boolean =>
        timingSafeEqual(Buffer.from(signature), Buffer.from(signatureOf(key, text)))
      if (signature === '' || !signers.some(signed)) throw refusal('is incomplete or was changed')
      const grant = JSON.parse(Buffer.from(text, 'base64url').toString()) as LinkGrant
      if (grant.method !== (method === 'HEAD' ? 'GET' : method)) throw refusal(`is for ${grant.method} only`)
      if (!(now() < grant.expires * 1000)) throw refusal('has expired')
      return grant
    },
  }
}
