import { createHash } from 'node:crypto'
import type { Request, Response } from 'express'
import { messageOf, show, tenantryError } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import { type Middleware, responder } from '../express/middleware.js'
import consoleFiles from './console-files.cjs'

export interface ManagementConsoleOptions {
  /** Where `managementRouter` is mounted: from the root, as in `/admin/api`, or from the console, as in `./api`. */
  readonly apiPath: string
  /** The application's page that accepts an invitation, such as `/join#`. The console appends the secret. */
  readonly invitationLink?: string
  /** The application's page that signs in with a support visit's token, such as `/#token=`. The console appends it. */
  readonly supportLink?: string
}

interface Content {
  readonly type: string
  readonly body: Buffer
  readonly etag: string
}

const assetTypes = new Map([
  ['/console.js', 'text/javascript; charset=utf-8'],
  ['/console.css', 'text/css; charset=utf-8'],
  ['/icon.svg', 'image/svg+xml'],
])

const headers = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'X-Frame-Options': 'DENY',
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  // Under `no-referrer`, some browsers send `Origin: null` with a write, which an application's CSRF check refuses.
  'Referrer-Policy': 'same-origin',
  'Cache-Control': 'no-cache',
}

const contentOf = (type: string, body: Buffer): Content => ({
  type,
  body,
  etag: `"${createHash('sha256').update(body).digest('base64url').slice(0, 22)}"`,
})

const readAssets = (): ReadonlyMap<string, Content> => {
  try {
    const files = consoleFiles()
    return new Map(
      [...assetTypes].map(([path, type]) => [path, contentOf(type, Buffer.from(files[path.slice(1)] as string))]),
    )
  } catch (cause) {
    const message = `managementConsole cannot read its files (${messageOf(cause)}). In a checkout, run npm run build.`
    throw tenantryError('invalid-definition', message, { cause })
  }
}

const escaped = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

/** Its links are relative, so that they hold behind a proxy that adds a prefix. */
const pageFor = ({ baseUrl, originalUrl }: Request, options: ManagementConsoleOptions): Content => {
  const { apiPath, invitationLink = '', supportLink = '' } = options
  const [path = ''] = originalUrl.split('?', 1)
  // Without a slash at the end of the address, a browser resolves links against the folder above.
  const lastSegment = path.slice(path.lastIndexOf('/') + 1).replaceAll('\\', '%5C')
  const here = escaped(lastSegment === '' ? '.' : `./${lastSegment}`)
  const html = `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="color-scheme" content="light dark">
    <meta name="robots" content="noindex">
    <title>Tenantry</title>
    <link rel="icon" href="${here}/icon.svg">
    <link rel="stylesheet" href="${here}/console.css">
    <script type="module" src="${here}/console.js"></script>
  </head>
  <body data-api-path="${escaped(apiPath)}" data-mount-path="${escaped(baseUrl)}"
    data-invitation-link="${escaped(invitationLink)}" data-support-link="${escaped(supportLink)}">
    <noscript>The management console needs JavaScript.</noscript>
  </body>
</html>
`
  return contentOf('text/html; charset=utf-8', Buffer.from(html))
}

const send = (res: Response, { type, body, etag }: Content): void => {
  res.set({ ...headers, 'Content-Type': type, ETag: etag }).send(body)
}

/** A browser reads `\` as `/` and drops tabs and line breaks, so any of them could turn a path into another origin. */
const isPath = (value: unknown): boolean =>
  typeof value === 'string' && /^\.{0,2}\//.test(value) && !/\/\/|[\\?#\p{Cc}\p{Cs}]/u.test(value)

/** The host must be complete, since a secret is appended. */
const isLink = (value: unknown): boolean =>
  typeof value === 'string' &&
  /^(https?:\/\/[^/\\?#\s]+)?\/(?!\/)[^\\\s]*$/.test(value) &&
  URL.canParse(value, 'http://localhost')

/**
 * Serves the web console for `managementRouter`. The page holds no data and needs no guard, since the API checks every
 * call. Requests for anything but the page and its three files pass on.
 *
 * @example
 * app.use('/admin', managementConsole({ apiPath: '/admin/api' }))
 */
export const managementConsole = (options: ManagementConsoleOptions): Middleware => {
  checkKeys(options, ['apiPath', 'invitationLink', 'supportLink'], 'managementConsole')
  const { apiPath, invitationLink, supportLink } = options
  checkDefinition(
    isPath(apiPath),
    'managementConsole: apiPath must be a path on the same origin with no query or fragment, such as "/admin/api" or ' +
      `"./api", but is ${show(apiPath)}.`,
  )
  for (const [name, link] of Object.entries({ invitationLink, supportLink })) {
    checkDefinition(
      link === undefined || isLink(link),
      `managementConsole: ${name} must be a path from the root or a URL with a path, such as "/join#", but is ${show(link)}.`,
    )
  }
  let assets: ReadonlyMap<string, Content> | undefined

  const serve = responder((req, res) => {
    // Read for the page too, so that missing files are an error and not a blank page.
    assets ??= readAssets()
    send(res, assets.get(req.path) ?? pageFor(req, { apiPath, invitationLink, supportLink }))
  })

  return (req, res, next) => {
    const { method, path } = req as Request
    if ((method === 'GET' || method === 'HEAD') && (path === '/' || assetTypes.has(path))) serve(req, res, next)
    else next()
  }
}
