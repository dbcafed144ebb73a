import type { IncomingMessage, ServerResponse } from 'node:http'
import { show } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import { isScopeToken } from '../permissions/scopes.js'
import type { Middleware } from './middleware.js'

export interface ProtectedResourceOptions {
  /** The public URL of the API or MCP server, which is also the audience of its tokens. */
  readonly resource: string | URL
  /** The issuers of its tokens, each exactly as it names itself. */
  readonly authorizationServers: readonly (string | URL)[]
  /** The scopes that a client should ask for at first. A refusal names any others that it needs. */
  readonly scopes?: readonly string[]
}

// A registered symbol, so that a plug-in's own copy of the package names no second document.
const metadataUrl: unique symbol = Symbol.for('tenantry.resourceMetadata')

type Response = ServerResponse & { [metadataUrl]?: string }

const isLoopback = (hostname: string): boolean => /^(127(\.\d+){3}|\[::1\]|(.+\.)?localhost)$/.test(hostname)

const checkUrl = (given: unknown, option: string): URL => {
  const text = given instanceof URL ? given.href : given
  const url = typeof text === 'string' && /^[^\s"\\?#]+$/.test(text) && URL.canParse(text) ? new URL(text) : undefined
  checkDefinition(
    url !== undefined &&
      (url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url.hostname))) &&
      url.username + url.password === '',
    `protectedResource: ${option} must be an https URL (or http on localhost) with no query, fragment or password, but is ${show(text)}.`,
  )
  return url
}

const documentOf = ({ resource, authorizationServers, scopes }: ProtectedResourceOptions): string => {
  checkDefinition(
    Array.isArray(authorizationServers) && authorizationServers.length > 0,
    'protectedResource needs authorizationServers, an array with the URL of each issuer.',
  )
  for (const issuer of authorizationServers) checkUrl(issuer, 'each of authorizationServers')
  checkDefinition(
    scopes === undefined || (Array.isArray(scopes) && Array.from(scopes).every(isScopeToken)),
    'protectedResource: scopes must be an array of names in ASCII, without spaces, quotes or backslashes.',
  )
  // Clients compare these URLs as text, so they are sent as they were written.
  return JSON.stringify({
    resource,
    authorization_servers: authorizationServers,
    scopes_supported: scopes,
    bearer_methods_supported: ['header'],
  })
}

const naming = (url: string, challenge: unknown): unknown => {
  if (Array.isArray(challenge)) return challenge.map((one) => naming(url, one))
  if (typeof challenge !== 'string' || !/^bearer( |$)/i.test(challenge)) return challenge
  if (challenge.includes('resource_metadata=')) return challenge
  return `${challenge}${challenge.includes('=') ? ',' : ''} resource_metadata="${url}"`
}

/** It works on the header itself, since `problemDetails`, Express or the application may be the one that sets it. */
const nameInChallenges = (res: Response, url: string): void => {
  const setHeader = res.setHeader.bind(res)
  res[metadataUrl] = url
  res.setHeader = (name, value) =>
    setHeader(name, /^www-authenticate$/i.test(name) ? (naming(res[metadataUrl]!, value) as typeof value) : value)
}

const pathOf = (req: IncomingMessage & { readonly originalUrl?: string }): string =>
  (req.originalUrl ?? req.url ?? '').replace(/\/?(\?.*)?$/s, '')

/**
 * Serves the metadata of RFC 9728, and names it in every later `Bearer` challenge. An MCP client finds the issuer by it.
 * Add it at the root of the application, before `requestContext`.
 *
 * @example
 * app.use(protectedResource({ resource: 'https://example.com/mcp', authorizationServers: ['https://id.example.com'] }))
 */
export const protectedResource = (options: ProtectedResourceOptions): Middleware => {
  checkKeys(options, ['resource', 'authorizationServers', 'scopes'], 'protectedResource')
  const { origin, pathname } = checkUrl(options.resource, 'resource')
  const body = documentOf(options)
  const resourcePath = pathname.replace(/\/$/, '')
  const documentPath = `/.well-known/oauth-protected-resource${resourcePath}`
  const url = origin + documentPath

  return (req, res: Response, next) => {
    const path = pathOf(req)
    if (path !== documentPath || !['GET', 'HEAD', 'OPTIONS'].includes(req.method ?? '')) {
      if (res[metadataUrl] === undefined) nameInChallenges(res, url)
      // Of several resources in one application, the last one that holds the request counts.
      else if (`${path}/`.startsWith(`${resourcePath}/`)) res[metadataUrl] = url
      return next()
    }
    // The document is public, and a client in a browser reads it from another origin.
    const open = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': '*' }
    if (req.method === 'OPTIONS') return void res.writeHead(204, open).end()
    const length = Buffer.byteLength(body)
    res.writeHead(200, { ...open, 'Content-Type': 'application/json', 'Content-Length': length }).end(body)
  }
}
