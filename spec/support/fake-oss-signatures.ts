// Checks the signatures of Aliyun OSS: version 1 in a header, and version 4 in a header or in the query.
import { createHmac } from 'node:crypto'
import { digest, escapeStrictly, parseTimestamp, refuse } from './cloud-env-fakes.js'

export const account = { accessKeyId: 'fake-key', accessKeySecret: 'fake-secret', region: 'oss-cn-hangzhou' }

const allowedSkew = 15 * 60_000
const subresources = /^(continuation-token|objectMeta|partNumber|response-.+|uploadId|uploads|versioning)$/

const headerLines = (headers, isSigned) =>
  Object.keys(headers)
    .filter(isSigned)
    .sort()
    .map((name) => `${name}:${headers[name].trim()}\n`)
    .join('')

const version1 = ({ method, headers, query }, resource, secret) => {
  const named = [...query.keys()].filter((name) => subresources.test(name)).sort()
  const search = named.map((name) => (query.get(name) ? `${name}=${query.get(name)}` : name)).join('&')
  const lines = [method, headers['content-md5'], headers['content-type'], headers['x-oss-date'] ?? headers.date]
  const text = `${lines.join('\n')}\n${headerLines(headers, (name) => name.startsWith('x-oss-'))}${resource}`
  return createHmac('sha1', secret)
    .update(search ? `${text}?${search}` : text)
    .digest('base64')
}

const version4 = ({ method, headers, query }, resource, secret, timestamp, additional) => {
  const search = [...query]
    .filter(([name]) => name !== 'x-oss-signature')
    .map((pair) => pair.map(escapeStrictly))
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([name, value]) => (value ? `${name}=${value}` : name))
  const isSigned = (name) => /^(content-type$|content-md5$|x-oss-)/.test(name) || additional.split(';').includes(name)
  const path = resource.split('/').map(escapeStrictly).join('/')
  const request = [method, path, search.join('&'), headerLines(headers, isSigned), additional, 'UNSIGNED-PAYLOAD']
  const scope = [timestamp.slice(0, 8), account.region.replace('oss-', ''), 'oss', 'aliyun_v4_request']
  const text = ['OSS4-HMAC-SHA256', timestamp, scope.join('/'), digest('sha256', request.join('\n'), 'hex')].join('\n')
  return [...scope, text]
    .reduce((key, part) => createHmac('sha256', key).update(part).digest(), `aliyun_v4${secret}`)
    .toString('hex')
}

/** `resource` is `/bucket/key`, not escaped. */
export const checkSignature = (request, resource, { accessKeyId, accessKeySecret: secret }) => {
  const compare = (keyId, given, expected) => {
    if (keyId !== accessKeyId) refuse(403, 'InvalidAccessKeyId', 'No such access key.')
    if (given !== expected) refuse(403, 'SignatureDoesNotMatch', 'The signature is wrong.')
  }
  const { headers, query } = request
  if (query.has('x-oss-signature')) {
    const [timestamp, seconds] = [query.get('x-oss-date'), Number(query.get('x-oss-expires'))]
    if (!(Number.isInteger(seconds) && seconds >= 1 && seconds <= 604_800)) refuse(400, 'InvalidArgument', 'Expiry.')
    if (!(Date.now() <= parseTimestamp(timestamp) + seconds * 1000))
      refuse(403, 'AccessDenied', 'The link has expired.')
    const expected = version4(request, resource, secret, timestamp, query.get('x-oss-additional-headers') ?? '')
    return compare(query.get('x-oss-credential').split('/')[0], query.get('x-oss-signature'), expected)
  }
  const date = headers['x-oss-date'] ?? headers.date
  const first = /^OSS (.+):(.+)$/.exec(headers.authorization)
  const fourth = /^OSS4-HMAC-SHA256 Credential=([^/]+)[^,]+,(?:AdditionalHeaders=([^,]+),)?Signature=(\w+)$/.exec(
    headers.authorization,
  )
  if (!first && !fourth) refuse(403, 'AccessDenied', 'The bucket is private.')
  if (!(Math.abs(parseTimestamp(date) - Date.now()) <= allowedSkew)) refuse(403, 'RequestTimeTooSkewed', 'Wrong time.')
  if (first) compare(first[1], first[2], version1(request, resource, secret))
  else compare(fourth[1], fourth[3], version4(request, resource, secret, date, fourth[2] ?? ''))
}
