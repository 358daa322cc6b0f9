import typer
from .train import train
def main():
    typer.run(train)
