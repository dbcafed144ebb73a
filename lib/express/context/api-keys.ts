import type { IncomingMessage } from 'node:http'
import { type Awaitable, immediate } from '../../core/awaitable.js'
import type { Context } from '../../core/context.js'
import { tenantryError } from '../../core/errors.js'
import { type ApiKeys, rulesOfKeys } from '../../members/keys/index.js'
import { keyIdOf } from '../../members/keys/stored.js'
import type { Identity } from './identity.js'

/** The context of the request's API key, or `undefined` if its bearer token is none. It throws to refuse a key. */
type KeyBearer = (req: IncomingMessage) => Awaitable<Context> | undefined

/** `undefined` for a set-up without keys. */
export const keyBearerOf = (apiKeys: ApiKeys | undefined): KeyBearer | undefined => {
  const rules = rulesOfKeys(apiKeys)
  if (apiKeys === undefined || rules === undefined) return undefined
  // A prefix has only letters, digits and underscores.
  const scheme = new RegExp(`^bearer\\s+(?=${rules.prefix}_)`, 'i')
  const verify = immediate(apiKeys, 'verify')
  return ({ headers: { authorization = '' } }) => {
    const found = scheme.exec(authorization)
    return found === null ? undefined : verify(authorization.slice(found[0].length))
  }
}

/** Refuses a caller who came another way with the client id of a key, and so would get what was granted to that. */
export const checkNoKey = (identity: Identity): void => {
  if (keyIdOf(identity) === undefined) return
  throw tenantryError('invalid-token', 'The token has a client id that begins with "key:", which only API keys have.')
}
