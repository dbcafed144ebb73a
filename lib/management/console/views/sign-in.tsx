import type { ComponentChildren, VNode } from 'preact'
import { Form, Input, textIn } from '../parts/form.js'
import { Failure } from '../parts/states.js'
import { useAction } from '../state/loading.js'
import { identify, signIn } from '../state/session.js'

export const SignIn = ({ error, children }: { error: unknown; children: ComponentChildren }): VNode => {
  const check = useAction()
  return (
    <Form onSubmit={(form) => signIn(textIn(form, 'token'))}>
      <p>{children}</p>
      <Failure title="You could not be signed in" error={error} />
      <Input label="Access token" name="token" type="password" required />
      <div class="row buttons">
        <button type="button" aria-disabled={check.busy} onClick={() => void check.run(identify)}>
          {check.busy ? 'Checking…' : 'Check again'}
        </button>
        <button class="primary">Sign in</button>
      </div>
    </Form>
  )
}
