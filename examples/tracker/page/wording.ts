import { Refusal } from './api.js'

const gone = 'This tenant is gone, or you no longer belong to it.'

const byCode = new Map([
  ['invalid-token', 'Your session has ended.'],
  ['permission-denied', 'You are not allowed to do that, or it is no longer there.'],
  ['feature-disabled', 'API keys are not part of this plan.'],
  ['not-found', 'That is no longer there.'],
  ['tenant-mismatch', gone],
  ['tenant-not-found', gone],
  ['tenant-inactive', 'This tenant is suspended. Please contact support.'],
  ['last-owner', 'A tenant needs an owner. Make someone else an owner first.'],
  ['blob-exists', 'This project already has a file of that name. Rename yours, or delete the other first.'],
  ['blob-not-found', 'That file is no longer there.'],
  ['blob-too-large', 'That file is too large.'],
  ['invalid-blob-name', 'A file cannot have that name. Please rename it.'],
  ['invalid-value', 'That no longer fits what is stored. Please look again.'],
])

const byInvitationsReason = new Map([
  ['unknown', 'This invitation is no longer open. Ask for a new one.'],
  ['expired', 'This invitation has expired. Ask for a new one.'],
  ['withdrawn', 'This invitation was withdrawn.'],
  ['other-address', 'This invitation is for another address. Sign in as that user first.'],
])

const byFeature = new Map([
  ['seats', 'Every seat is taken.'],
  ['projects', 'There is no room for another project.'],
  ['storage', 'There is no room for this file.'],
])

/** Tenantry's own messages are for developers, so the page goes by the code. Only `refused` is written for users. */
export const messageOf = (error: unknown): string => {
  if (!(error instanceof Refusal)) return 'The tracker cannot be reached. Please check your connection.'
  const { code = '', detail, feature = '', reason = '' } = error.problem
  if (code === 'refused' && detail) return detail
  const known = code === 'invalid-invitation' ? byInvitationsReason.get(reason) : byCode.get(code)
  return byFeature.get(feature) ?? known ?? 'Something went wrong. Please try again.'
}

export const bytes = (count: number): string => {
  if (count < 1000) return count === 1 ? '1 byte' : `${count} bytes`
  const [size, unit] = count < 1e6 ? [1e3, 'kB'] : [1e6, 'MB']
  return `${(count / size).toLocaleString('en', { maximumFractionDigits: 1 })} ${unit}`
}

export const time = (iso: string): string =>
  new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })

export const listOf = (words: readonly string[]): string => new Intl.ListFormat('en-GB').format(words)
