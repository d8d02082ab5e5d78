"""What the systems' public classes share."""

from sourcing.frame.wording import Glossary
from sourcing.mdp.problem import EventProblem
from sourcing.queues.glossary import GLOSSARY


class QueueProblem(EventProblem):
    """A system whose levels and figures have names of ours, which a summary puts into words."""

    def _glossary(self) -> Glossary:
        return GLOSSARY
