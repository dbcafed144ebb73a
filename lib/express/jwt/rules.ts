import { orUndefined } from '../../core/errors.js'
import { checkDefinition, checkSetUp, isRecord } from '../../core/options.js'
import type { JwtAlgorithm, JwtBearerOptions, JwtPayload } from './options.js'
import { invalidToken } from './token.js'

export type PayloadTest = (payload: JwtPayload) => boolean

/** A new token is used at once, so it often arrives before this machine's clock has reached the issuer's. */
const defaultNotBeforeSeconds = 5
const logoutEvent = 'http://schemas.openid.net/event/backchannel-logout'

/** An empty value is what an unset variable often gives, and must not turn a check off. */
const acceptedValues = (given: string | readonly string[], option: string): readonly string[] => {
  const values = [given].flat()
  const fits = values.length > 0 && values.every((value) => typeof value === 'string' && value.trim() !== '')
  checkSetUp(fits, `jwtBearer: ${option}`, 'a string or an array of strings, none of them empty', given)
  return values
}

/** The payload may be another issuer's, or made up, so a function that throws on it has said no. */
const strictly =
  (test: PayloadTest): PayloadTest =>
  (payload) =>
    orUndefined(() => test(payload)) === true

export const issuerTest = (issuer: JwtBearerOptions['issuer']): PayloadTest => {
  if (issuer === undefined) return () => true
  if (typeof issuer === 'function') {
    return strictly((payload) => typeof payload.iss === 'string' && payload.iss === issuer(payload))
  }
  const accepted: readonly unknown[] = acceptedValues(issuer, 'issuer')
  return ({ iss }) => accepted.includes(iss)
}

export const audienceTest = (audience: JwtBearerOptions['audience']): PayloadTest => {
  if (audience === undefined) return () => true
  if (typeof audience === 'function') return strictly(audience)
  const accepted: readonly unknown[] = acceptedValues(audience, 'audience')
  return ({ aud }) => (Array.isArray(aud) ? aud.some((one) => accepted.includes(one)) : accepted.includes(aud))
}

/** By RFC 7515, `typ` is a media type, whose case does not count and whose "application/" may be left out. */
const mediaType = (typ: unknown): string | undefined =>
  typeof typ === 'string' ? typ.toLowerCase().replace(/^application\//, '') : undefined

const logoutRefused = (): Error => invalidToken('is a logout token, and not one for access')

/** Makes the function that returns the algorithm of an acceptable header, or throws `invalid-token`. */
export const headerCheck = (options: JwtBearerOptions): ((header: JwtPayload) => JwtAlgorithm) => {
  const algorithms = [...options.algorithms]
  const types = options.typ === undefined ? undefined : acceptedValues(options.typ, 'typ').map(mediaType)
  checkDefinition(!types?.includes('logout+jwt'), 'jwtBearer: typ cannot be "logout+jwt". Such a token grants nothing.')

  return ({ alg, typ, crit }) => {
    const algorithm = algorithms.find((accepted) => accepted === alg)
    if (algorithm === undefined) throw invalidToken('is signed with an algorithm that is not accepted')
    if (crit !== undefined) throw invalidToken('needs an extension (crit) that is not supported')
    const type = mediaType(typ)
    if (type === 'logout+jwt') throw logoutRefused()
    if (types !== undefined && !types.includes(type)) throw invalidToken('is of a type (typ) that is not accepted')
    return algorithm
  }
}

/** A logout token need not state its `typ`, but it must have this event. */
export const checkNotLogout = ({ events }: JwtPayload): void => {
  if (isRecord(events) && logoutEvent in events) throw logoutRefused()
}

/** Makes the function that returns when a current token expires, in milliseconds, or throws `invalid-token`. */
export const lifetimeCheck = (clockTolerance: number | undefined): ((payload: JwtPayload) => number) => {
  const fits = clockTolerance === undefined || (Number.isFinite(clockTolerance) && clockTolerance >= 0)
  checkSetUp(fits, 'jwtBearer: clockTolerance', 'a number of seconds, 0 or more', clockTolerance)
  const [early, late] = [clockTolerance ?? defaultNotBeforeSeconds, clockTolerance ?? 0]

  return ({ exp, nbf = 0 }) => {
    if (typeof exp !== 'number' || !Number.isFinite(exp)) throw invalidToken('has no exp, so it would never expire')
    if (typeof nbf !== 'number') throw invalidToken('has an nbf that is not a number')
    const [now, expiresAt] = [Date.now(), (exp + late) * 1000]
    if (now >= expiresAt) throw invalidToken('has expired')
    if (now < (nbf - early) * 1000) throw invalidToken('is not valid yet')
    return expiresAt
  }
}
