"""Train a classifier whose answer is a post-selected qubit, as a `qp.qnn.TorchLayer` on batches of inputs.

The class qubit starts in |+⟩. Each feature has an ancilla, which reads 1 with a trainable likelihood that depends on
the class. Post-selecting every ancilla on 1 applies Bayes' rule, but would throw most shots away. A loop keeps them,
and changes neither the model's outputs nor its gradients.

The model is classical naive Bayes, so it shows the method and no quantum advantage. Training uses exact
probabilities, not shots. The calls printed at the end are what one shot would cost on average.
"""

import pennylane as qp
import torch

import pl_weakloop as wl

FEATURES = 4
LEAST, MOST = 0.1, 0.5  # each likelihood lies between these
LOW, HIGH = LEAST**FEATURES, MOST**FEATURES  # so p lies between these, for any input and any weights

objective = wl.learn.Mean(LOW, HIGH)
schedule = wl.learn.fit(objective).schedule


def likelihood(score):
    return LEAST + (MOST - LEAST) * score.sigmoid()


@wl.self_stopping(schedule=schedule, p0=LOW)
@qp.qnode(qp.device("default.qubit", seed=0))
def circuit(inputs, slopes, offsets):
    qp.Hadamard("class")
    for feature in range(FEATURES):
        for label in (0, 1):
            score = slopes[label, feature] * inputs[..., feature] + offsets[label, feature]
            qp.ctrl(qp.RY(2 * likelihood(score).sqrt().arcsin(), feature), "class", control_values=label)
        qp.measure(feature, postselect=1)
    return qp.probs("class")


def clouds(size):
    """Points from two overlapping clouds, and the cloud of each."""
    labels = torch.randint(2, (size,))
    return torch.randn(size, FEATURES, dtype=torch.float64) + 1.5 * (labels[:, None] - 0.5), labels


torch.manual_seed(0)
(inputs, labels), (unseen_inputs, unseen_labels) = clouds(64), clouds(200)
shapes = {"slopes": (2, FEATURES), "offsets": (2, FEATURES)}
model = qp.qnn.TorchLayer(circuit, shapes, init_method=torch.nn.init.normal_).double()
optimiser = torch.optim.Adam(model.parameters(), lr=0.3)

for step in range(21):
    optimiser.zero_grad()
    loss = torch.nn.functional.nll_loss(model(inputs).log(), labels)
    loss.backward()
    optimiser.step()
    if step % 10 == 0:
        print(f"step {step:2}: loss {loss.item():.3f}")

accuracy = (model(unseen_inputs).argmax(1) == unseen_labels).double().mean()
print(f"accuracy on unseen points: {accuracy:.0%}")

# The chance that post-selection keeps a shot, for each unseen point
p = likelihood(model.slopes * unseen_inputs[:, None] + model.offsets).prod(2).mean(1).detach().numpy()
table = wl.compare(schedule, objective)
loop = wl.expected_cost(schedule, p).oracle_calls.mean()
restarts = wl.expected_cost(table["restart lengths, learned"].strategy, p).oracle_calls.mean()
print(f"calls to A and A† a shot: loop {loop:.1f}, tuned restarts {restarts:.1f}, post-selection {(1 / p).mean():.1f}")

print("\nWhat one shot of the model costs by each method, as p varies with the input and the weights:")
print(table)
