import type { Clock } from '../core/clock.js'
import { show, tenantryError } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import type { EncryptionKey } from '../settings/encryption.js'
import { checkArgument, type SaveOptions, termsOf, type View } from './handle.js'
import { tooLarge } from './intake.js'
import { createLinkTokens, type LinkGrant, type LinkTokens } from './link-tokens.js'
import { checkBlobName } from './names.js'
import { asking } from './outflow.js'
import { checkPresentation, dispositionOf, type Presentation } from './presentation.js'
import type { BlobProvider } from './provider.js'

export interface LinkOptions {
  /** Where `blobLinks` is mounted: a whole URL, or a path such as `/files`. */
  readonly url: string
  /** The first signs, and all verify. */
  readonly keys: readonly EncryptionKey[]
}

/** Whoever has it can make this one request until it expires, with no other credentials. */
export interface BlobLink {
  readonly url: string
  readonly method: 'GET' | 'PUT'
  /** The request must carry these. A download needs none. */
  readonly headers: Readonly<Record<string, string>>
  /** Earlier than was asked if the service's credentials end sooner and the store has no route for links. */
  readonly expiresAt: Date
}

interface Expiring {
  /** In seconds, up to seven days. Default 900. */
  readonly expiresIn?: number
}

export interface LinkOperations {
  /** It does not look for the blob: a link to a missing one answers 404. `disposition` defaults to `'attachment'`. */
  downloadLink(name: string, options?: Expiring & Presentation): Promise<BlobLink>
  uploadLink(name: string, options?: Expiring & Omit<SaveOptions, 'signal'>): Promise<BlobLink>
}

export interface LinkRoute extends LinkTokens {
  readonly url: string
}

export const checkLinkRoute = (links: LinkOptions, now: Clock): LinkRoute => {
  checkKeys(links, ['url', 'keys'], 'createBlobStore: links')
  const { url, keys } = links
  checkDefinition(
    typeof url === 'string' && /^(https?:\/\/|\/(?!\/))[^\s?#\\]*$/.test(url) && URL.canParse(url, 'http://localhost'),
    `createBlobStore: links.url must be an HTTP URL or a path such as "/files", with no query, but is ${show(url)}.`,
  )
  return { url, ...createLinkTokens(keys, now) }
}

/** The services' own limit, kept everywhere so that a change of provider changes nothing. */
const longestLife = 7 * 24 * 60 * 60

export const linksOf = (view: View, route: LinkRoute | undefined, now: Clock): LinkOperations => {
  const targetOf = (name: string, { expiresIn = 900 }: Expiring) => {
    const fits = Number.isInteger(expiresIn) && expiresIn >= 1 && expiresIn <= longestLife
    checkArgument(fits, 'expiresIn', `a whole number of seconds from 1 to ${longestLife}`, expiresIn)
    const expires = Math.floor(now() / 1000) + expiresIn
    return { tenantId: view.context.tenantId, container: view.container.name, name: checkBlobName(name), expires }
  }
  const routed = (grant: LinkGrant): string => {
    if (route !== undefined) return `${route.url}?token=${route.sign(grant)}`
    throw tenantryError(
      'invalid-definition',
      `This link to the container "${grant.container}" needs the application's route. ` +
        'Give createBlobStore links: { url, keys }, and mount blobLinks({ blobs }) at that URL.',
    )
  }

  /** The service's own link, which `sign` makes, or `undefined` if the route must serve. */
  const ownLink = (
    provider: BlobProvider,
    method: BlobLink['method'],
    wanted: Date,
    sign: (expiresAt: Date) => Promise<Pick<BlobLink, 'url' | 'headers'> | undefined>,
  ): Promise<BlobLink | undefined> =>
    asking(provider, async () => {
      const latest = await provider.linksLastUntil?.()
      const endsSooner = latest !== undefined && latest < wanted
      if (endsSooner && route !== undefined) return undefined
      const expiresAt = endsSooner ? latest : wanted
      const signed = await sign(expiresAt)
      return signed && { url: signed.url, method, headers: signed.headers, expiresAt }
    })

  return {
    downloadLink: async (name, options = {}) => {
      checkKeys(options, ['expiresIn', 'disposition', 'filename'], 'downloadLink', 'invalid-value')
      checkPresentation(options)
      const target = targetOf(name, options)
      const terms = { disposition: options.disposition ?? 'attachment', filename: options.filename }
      const expiresAt = new Date(target.expires * 1000)
      const { provider, place } = await view.locate()
      const contentDisposition = dispositionOf(name, terms)
      const own = await ownLink(provider, 'GET', expiresAt, async (expiresAt) => {
        const url = await provider.downloadLink?.(place + name, { expiresAt, contentDisposition })
        return typeof url === 'string' ? { url, headers: {} } : undefined
      })
      return own ?? { url: routed({ ...target, method: 'GET', terms }), method: 'GET', headers: {}, expiresAt }
    },

    uploadLink: async (name, options = {}) => {
      checkKeys(options, ['expiresIn', 'contentType', 'size', 'maxBytes', 'overwrite'], 'uploadLink', 'invalid-value')
      const target = targetOf(name, options)
      const { provider, key, contentType, overwrite, maxBytes, meter } = await termsOf(view, name, options)
      const { size } = options
      if (size !== undefined && size > maxBytes) throw tooLarge(maxBytes)
      const terms = { contentType, overwrite, size, maxBytes: size ?? Math.min(maxBytes, Number.MAX_SAFE_INTEGER) }
      const expiresAt = new Date(target.expires * 1000)
      // What goes straight to the service could not be counted.
      const own = meter
        ? undefined
        : await ownLink(provider, 'PUT', expiresAt, async (expiresAt) =>
            provider.uploadLink?.(key, { ...terms, expiresAt }),
          )
      const headers = { 'Content-Type': contentType }
      return own ?? { url: routed({ ...target, method: 'PUT', terms }), method: 'PUT', headers, expiresAt }
    },
  }
}
