import type { Clock } from '../core/clock.js'
import { checkArgument, checkDefinition, checkKeys } from '../core/options.js'
import { type SaveOptions, termsOf, type View } from './handle.js'
import { tooLarge } from './intake.js'
import type { LinkGrant, LinkRoute } from './link-route.js'
import { checkBlobName } from './names.js'
import { asking } from './outflow.js'
import { checkPresentation, dispositionOf, type Presentation } from './presentation.js'
import type { BlobProvider } from './provider.js'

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

/** The services' own limit, kept everywhere so that a change of provider changes nothing. */
const longestLife = 7 * 24 * 60 * 60

type Signer = (expiresAt: Date) => Promise<Pick<BlobLink, 'url' | 'headers'> | undefined>

const expiryOf = ({ expires }: LinkGrant): Date => new Date(expires * 1000)

export const linksOf = (view: View, route: LinkRoute | undefined, now: Clock): LinkOperations => {
  const targetOf = (name: string, { expiresIn = 900 }: Expiring) => {
    const fits = Number.isInteger(expiresIn) && expiresIn >= 1 && expiresIn <= longestLife
    checkArgument(fits, 'expiresIn', `a whole number of seconds from 1 to ${longestLife}`, expiresIn)
    const expires = Math.floor(now() / 1000) + expiresIn
    return { tenantId: view.context.tenantId, container: view.container.name, name: checkBlobName(name), expires }
  }

  const routedLink = (grant: LinkGrant, headers: BlobLink['headers']): BlobLink => {
    checkDefinition(
      route !== undefined,
      `This link to the container "${grant.container}" needs the application's route. ` +
        'Give createBlobStore links: { url, keys }, and mount blobLinks({ blobs }) at that URL.',
    )
    return { url: `${route.url}?token=${route.sign(grant)}`, method: grant.method, headers, expiresAt: expiryOf(grant) }
  }

  /** The service's own link, which `sign` makes, or `undefined` if the route must serve. */
  const ownLink = (provider: BlobProvider, grant: LinkGrant, sign: Signer): Promise<BlobLink | undefined> =>
    asking(provider, async () => {
      const latest = await provider.linksLastUntil?.()
      const endsSooner = latest !== undefined && latest < expiryOf(grant)
      if (endsSooner && route !== undefined) return undefined
      const expiresAt = endsSooner ? latest : expiryOf(grant)
      const signed = await sign(expiresAt)
      return signed && { url: signed.url, method: grant.method, headers: signed.headers, expiresAt }
    })

  return {
    downloadLink: async (name, options = {}) => {
      checkKeys(options, ['expiresIn', 'disposition', 'filename'], 'downloadLink', 'invalid-value')
      checkPresentation(options)
      const terms = { disposition: options.disposition ?? 'attachment', filename: options.filename }
      const grant = { ...targetOf(name, options), method: 'GET', terms } as const
      const { provider, place } = await view.locate()
      const contentDisposition = dispositionOf(name, terms)
      const sign: Signer = async (expiresAt) => {
        const url = await provider.downloadLink?.(place + name, { expiresAt, contentDisposition })
        return typeof url === 'string' ? { url, headers: {} } : undefined
      }
      return (await ownLink(provider, grant, sign)) ?? routedLink(grant, {})
    },

    uploadLink: async (name, options = {}) => {
      checkKeys(options, ['expiresIn', 'contentType', 'size', 'maxBytes', 'overwrite'], 'uploadLink', 'invalid-value')
      const target = targetOf(name, options)
      const { provider, key, contentType, overwrite, maxBytes, meter } = await termsOf(view, name, options)
      const { size } = options
      if (size !== undefined && size > maxBytes) throw tooLarge(maxBytes)
      const terms = { contentType, overwrite, size, maxBytes: size ?? Math.min(maxBytes, Number.MAX_SAFE_INTEGER) }
      const grant = { ...target, method: 'PUT', terms } as const
      const sign: Signer = async (expiresAt) => provider.uploadLink?.(key, { ...terms, expiresAt })
      // What goes straight to the service could not be counted.
      const own = meter ? undefined : await ownLink(provider, grant, sign)
      return own ?? routedLink(grant, { 'Content-Type': contentType })
    },
  }
}
