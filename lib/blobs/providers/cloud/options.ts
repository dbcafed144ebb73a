import { show } from '../../../core/errors.js'
import { checkDefinition, checkKeys, checkTypes, isRecord } from '../../../core/options.js'

export interface CloudOptions {
  /** False sends every link through the Express route, as for a service that browsers cannot reach. Default: true. */
  readonly links?: boolean | undefined
  /** How long to wait for an answer, for each 8 MiB sent, and for the next bytes of a download. Default: 120000. */
  readonly timeoutMs?: number | undefined
}

type Kind = 'boolean' | 'string' | 'object'

/** The options of a provider by kind: those for any client, and those that go into a client which it builds. */
interface Accepted {
  readonly always: Readonly<Record<string, Kind>>
  readonly withoutClient: Readonly<Record<string, Kind>>
}

const longestTimer = 2 ** 31 - 1

/** Checks what every cloud provider's options have in common. No message shows a value that may be a secret. */
export const checkCloudOptions = (options: CloudOptions, what: string, { always, withoutClient }: Accepted): void => {
  const kinds = { ...always, ...withoutClient }
  checkKeys(options, [...Object.keys(kinds), 'links', 'timeoutMs'], what)
  checkTypes(options, { links: 'boolean', timeoutMs: 'number' }, what)
  const { timeoutMs = 1 } = options
  checkDefinition(
    timeoutMs > 0 && timeoutMs <= longestTimer,
    `${what}: timeoutMs must be above 0 and at most ${longestTimer}, but is ${show(timeoutMs)}.`,
  )
  const given = options as Readonly<Record<string, unknown>>
  for (const [key, kind] of Object.entries(kinds)) {
    const value = given[key]
    if (value === undefined) continue
    const fits = kind === 'object' ? isRecord(value) : typeof value === kind && value !== ''
    const wanted = { boolean: 'true or false', string: 'a string that is not empty', object: 'an object' }[kind]
    checkDefinition(fits, `${what}: ${key} must be ${wanted}.`)
    checkDefinition(
      given.client === undefined || Object.hasOwn(always, key),
      `${what} takes client or ${key}, but not both, since a client has its own settings.`,
    )
  }
}

export const checkBucket = (name: string | undefined, what: string, option = 'bucket'): string => {
  checkDefinition(name !== undefined, `${what} needs the option ${option}, the name of where it keeps blobs.`)
  checkDefinition(/^[a-z\d][\w.-]*$/i.test(name), `${what}: ${option} must be a name alone, but is ${show(name)}.`)
  return name
}

/** A host without a scheme gets HTTPS. */
export const checkEndpoint = (endpoint: string | undefined, what: string): string | undefined => {
  if (endpoint === undefined) return undefined
  const url = endpoint.includes('://') ? endpoint : `https://${endpoint}`
  checkDefinition(/^https?:/.test(url) && URL.canParse(url), `${what}: endpoint must be an http or https address.`)
  return url
}
